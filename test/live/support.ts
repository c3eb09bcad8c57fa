import { Inject } from '@nestjs/common';
import { defineTag, Input, Mutation, Query, Router, TRPCLive } from 'nestjs-trpc-gateway';
import { startApp, until } from '../support/app';

export const item = defineTag('items/:id');
export const access = defineTag('users/:user/access');

/** Every way in which a client can reach a live query. */
export const WAYS = [
  ['ws', false],
  ['ws', true],
  ['http', false],
  ['http', true],
];

/**
 * Starts an app whose `app.get` is a live query that runs `read(input, live)`, and whose `app.write` is a mutation that
 * runs `write(input, live)`. `decorators` go on the query.
 */
export async function startLive({ read, write, live = true, decorators = [], output, providers = [], ...app }) {
  const reads = [];
  @Router('app')
  class AppRouter {
    constructor(@Inject(TRPCLive) readonly live) {}

    get(@Input() input) {
      reads.push(input);
      return read(input, this.live);
    }

    @Query()
    plain() {
      return 'plain';
    }

    @Mutation()
    write(@Input() input) {
      return write(input, this.live);
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(AppRouter.prototype, 'get');
  for (const decorate of [...decorators, Query({ live, ...(output && { output }) })]) {
    decorate(AppRouter.prototype, 'get', descriptor);
  }
  const started = await startApp({ ...app, providers: [AppRouter, ...providers] });
  return { ...started, reads, live: started.app.get(TRPCLive) };
}

/** Resolves once the newest value of `watcher` equals `expected`. */
export function shows(watcher, expected) {
  return until(() => {
    if (watcher.error) throw watcher.error;
    return JSON.stringify(watcher.events.at(-1)) === JSON.stringify(expected);
  }, 10_000);
}

/** Resolves after all that the server had sent to this socket client before. */
export function roundTrip(client) {
  return client.app.plain.query();
}
