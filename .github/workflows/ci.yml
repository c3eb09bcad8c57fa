name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: '17 4 * * 1'

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's Chromium, Redis and PostgreSQL.
    container:
      image: node:${{ matrix.node }}-bookworm
      # --init reaps the servers that the fault tests kill. Chromium needs more shared memory than Docker's default.
      options: --init --shm-size=1g
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Trust the checkout, which belongs to another user in the container
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Move the lock file to the newest peers
        if: github.event_name == 'schedule'
        run: |
          node --print "Object.keys(require('./package.json').devDependencies).filter((name) => /^@(nestjs|trpc)\//.test(name))
            .concat(Object.keys(require('./package.json').peerDependencies), 'fastify', 'express', 'ws', 'zod').join(' ')" |
            xargs npm update --package-lock-only --ignore-scripts
      - run: bash .ci/run
