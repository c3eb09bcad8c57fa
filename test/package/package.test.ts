// Installs the package into new apps outside the checkout, and runs the README's quickstart there.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { createClient, PLATFORMS, until, watch } from '../support/app.js';
import { commitInto, compile, installServer, installWeb, packInto } from './installs.js';
import { runOwnTests } from './own-tests.js';
import { OLDEST, SETS } from './sets.js';
import { readJson, run, SLOW_MS, start } from './support.js';

const root = mkdtempSync(join(tmpdir(), 'trpc-gateway-'));
const folderOf = (set, name) => join(root, set.name.replace(' ', '-'), name);
const sources = {};
const apps = new Map();

// All at once, so that one app's downloads and another's build overlap. Each test waits for what it needs.
beforeAll(() => {
  sources['a tarball'] = packInto(root);
  sources['a git URL'] = commitInto(join(root, 'repository'));
  for (const set of SETS) {
    const server = folderOf(set, 'server');
    const app = installServer(server, set, sources[set.source])
      .then(() => installWeb(server, set))
      .then(() => compile(server, set));
    app.catch(() => {});
    apps.set(set, app);
  }
});

afterAll(async () => {
  await Promise.allSettled(apps.values());
  rmSync(root, { recursive: true, force: true });
}, SLOW_MS);

const lint = (tool, ...args) => run('.', resolve('node_modules/.bin', tool), ...args);

it(
  "publint finds no fault in the package, nor in the frontend's package inside it",
  async () => {
    // Without --strict, publint exits with an error only for a real fault.
    await lint('publint', await sources['a tarball']);
    const output = await lint('publint', await sources['a tarball'], '--strict').catch((error) => error.message);
    // That field is for when the folder has been packed, and is the root.
    expect(stripVTControlCharacters(output).match(/^\d+\. .*/gm)).toEqual([
      expect.stringContaining('./dist/client/package.json has an "exports" field'),
    ]);
    expect(await lint('publint', 'dist/client', '--strict')).toContain('All good');
  },
  SLOW_MS,
);

it(
  'attw finds no fault',
  async () => expect(await lint('attw', await sources['a tarball'])).toContain('No problems found'),
  SLOW_MS,
);

describe.each(SETS)('an app of type $type with the $name peers, installed from $source', (set) => {
  const [server, web] = [folderOf(set, 'server'), folderOf(set, 'web')];

  beforeAll(() => apps.get(set), SLOW_MS);

  it('keeps the versions that it had', () => {
    const versionsIn = (file) => {
      const { packages } = readJson(server, file);
      return Object.keys(set.dependencies).map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
    };
    expect(versionsIn('package-lock.json')).toEqual(versionsIn('lock-before.json'));
  });

  if (set.ownTests) {
    it(
      'passes the tests of what reaches into those peers',
      async () => {
        const report = await runOwnTests(folderOf(set, 'own-tests'), server, set.ownTests);
        expect(report).toMatchObject({ success: true, numTotalTestSuites: set.ownTests.length });
      },
      SLOW_MS,
    );
  }

  if (set === OLDEST) {
    it(
      'has declarations that the oldest TypeScript reads',
      async () => {
        const installed = join(server, 'node_modules/nestjs-trpc-gateway');
        const entries = Object.values(readJson(installed, 'package.json').exports).flatMap(
          (entry) => entry.require?.types ?? [],
        );
        const tsc = [join(server, 'node_modules', set.compiler, 'bin/tsc'), '--noEmit', '--strict', '--listFiles'];
        const flags = ['--target', 'es2021', '--module', 'commonjs', ...entries.map((entry) => join(installed, entry))];
        // Without skipLibCheck, so the declarations of others have errors too.
        const output = await run(server, process.execPath, ...tsc, ...flags).catch((error) => error.message);
        const ours = output.split('\n').filter((line) => line.includes('nestjs-trpc-gateway/dist'));
        expect(ours).toContainEqual(expect.stringMatching(/trpc\.module\.d\.ts$/));
        expect(ours.filter((line) => line.includes('error TS'))).toEqual([]);
      },
      SLOW_MS,
    );
  }

  async function startServer(platform) {
    // The server must never load it.
    rmSync(join(server, 'node_modules/ts-morph'), { recursive: true, force: true });
    const { line, exited } = await start(server, 'dist/main.js', platform);
    expect(line).toMatch(/^\d+$/);
    return { httpUrl: `http://127.0.0.1:${line}/trpc`, wsUrl: `ws://127.0.0.1:${line}/trpc`, exited };
  }

  it("runs the README's quickstart from compiled output alone", async () => {
    const { wsUrl } = await startServer('express');
    const { printed } = await start(web, '--experimental-websocket', 'dist/client.js', wsUrl);
    await until(() => printed().includes("[ 'Buy milk' ]"));
    await start(web, '--experimental-websocket', 'dist/client.js', wsUrl);
    await until(() => printed().split('Buy milk').length > 3);
    expect(printed().trim().split('\n').slice(-2)).toEqual(["[ 'Buy milk' ]", "[ 'Buy milk', 'Buy milk' ]"]);
  });

  it('runs the quickstart of version 0.1.0', async () => {
    const { wsUrl } = await startServer('express');
    const { line } = await start(web, '--experimental-websocket', 'dist/chat.js', wsUrl);
    expect(line).toMatch(/^1\.1\.\S+ Hello, Ada$/);
  });

  it('warns only of what needs a newer tRPC', async () => {
    const warnings = await createClient('http', await startServer('express')).singleton.warnings.query();
    expect(warnings).toEqual(set === OLDEST ? [expect.stringMatching(/ShopRouter\.buy.*tRPC 11\.22/)] : []);
  });

  it('gives the frontend the links, without the server', async () => {
    const installed = Object.keys(readJson(web, 'package-lock.json').packages);
    expect(installed).toContain('node_modules/nestjs-trpc-gateway');
    expect(installed.filter((name) => /@nestjs|ts-morph|rxjs/.test(name))).toEqual([]);

    const { wsUrl } = await startServer('express');
    const { line } = await start(web, '--experimental-websocket', 'dist/shop.js', wsUrl);
    expect(line).toBe('{"stock":[[1,2],[1,2]],"left":3}');
  });

  it('has the links in the whole package too, and for require() in both', async () => {
    for (const folder of [server, web]) {
      const code = "typeof require('nestjs-trpc-gateway/client').resumeLink";
      expect(await run(folder, process.execPath, '--input-type=commonjs', '--print', code)).toBe('function\n');
    }
  });

  if (set === OLDEST) {
    it('answers in the CommonJS build while node:test mocks the timers', async () => {
      const code = readFileSync('test/package/fixtures/mocked-timers.cjs', 'utf8');
      expect(await run(server, process.execPath, '--input-type=commonjs', '--eval', code)).toBe('http 1\nws 1\n');
    });
  }

  it.each(PLATFORMS.flatMap((platform) => ['ws', 'http'].map((link) => [platform, link])))(
    'keeps guards, scopes, tracked() ids and the drain, on %s over %s',
    async (platform, link) => {
      const urls = await startServer(platform);
      const as = (user) => createClient(link, urls, { headers: user ? { 'x-user': user } : {} });
      const codeOf = (promise) => promise.catch((error) => error.data.code);
      const ada = as('ada');

      expect(await ada.singleton.guarded.query()).toBe('in');
      expect(await codeOf(as().singleton.guarded.query())).toBe('FORBIDDEN');
      expect(await codeOf(as('banned').singleton.guarded.query())).toBe('FORBIDDEN');
      expect(await codeOf(ada.singleton.missing.query())).toBe('NOT_FOUND');

      const first = await ada.scoped.describe.query();
      expect(await ada.scoped.describe.query()).toEqual({ id: first.id + 1, visits: ['global guard'] });

      const { events, error } = await watch(ada.singleton.events).ended();
      expect([events, error.data.code]).toEqual([[{ id: 'first', data: 1 }], 'CONFLICT']);
      expect((await watch(as().singleton.events).ended()).error.data.code).toBe('FORBIDDEN');

      expect(await ada.singleton.shutDown.query()).toBe(true);
      await urls.exited;
    },
  );
});
