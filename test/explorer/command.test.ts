// The command and its server, against a fake app that records the requests it receives.
import { spawnSync } from 'node:child_process';
import { on, once } from 'node:events';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { describeWithChromium, shows, useBrowser } from './support/page.js';
import { Project } from './support/project.js';

const ROUTERS = 50;
const METHODS = 20;
const range = (length) => Array.from({ length }, (_, index) => index);

async function listen(answer) {
  const requests = [];
  const server = createServer((request, response) => (requests.push(request.url), answer(response)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return { port, url: `http://127.0.0.1:${port}/trpc`, requests, close: () => server.close().closeAllConnections() };
}

let project, explorer, app, other, answer;

beforeAll(async () => {
  other = await listen((response) => response.end());
  app = await listen((response) => answer(response));
  project = new Project();
  const method = (m) => `@Query({ input: id }) get${m}() { return { value${m}: 1 }; }`;
  const router = (r) => `@Router({ alias: 'area${r}' }) class R${r} { ${range(METHODS).map(method).join('\n')} }`;
  project.write(
    'src/app.module.ts',
    `import { Module } from '@nestjs/common';
    import { Query, Router, TRPCModule } from 'nestjs-trpc-gateway';
    const id = (input: unknown) => String(input);
    ${range(ROUTERS).map(router).join('\n')}
    @Module({ imports: [TRPCModule.forRoot()], providers: [${range(ROUTERS).map((r) => `R${r}`)}] })
    export class AppModule {}`,
  );
  explorer = await project.explore(app.url);
  await explorer.printed(/Read 1000 procedures/);
}, 300_000);

afterAll(async () => {
  await project.remove();
  for (const server of [app, other]) server.close();
});

const run = (...args) =>
  spawnSync(process.execPath, [project.bin, 'explore', '--no-open', ...args], { encoding: 'utf8' });
const connect = (options) => new WebSocket(`ws://127.0.0.1:${explorer.port}/socket`, options);

async function call(changes) {
  const socket = connect({ origin: explorer.address });
  const messages = on(socket, 'message');
  await once(socket, 'open');
  const request = {
    kind: 'call',
    id: 1,
    path: 'area0.get0',
    type: 'query',
    transport: 'http',
    input: { kind: 'none' },
  };
  socket.send(JSON.stringify({ ...request, headers: {}, connectionParams: {}, ...changes }));
  for await (const [data] of messages) {
    const { outcome } = JSON.parse(data);
    if (outcome) return (socket.close(), outcome);
  }
}

describe('the command', () => {
  it.each([
    [() => [], 'Name the running app'],
    [() => ['--url', `localhost:${app.port}`], '--url needs an http or ws address'],
    [() => ['--url', app.url.replace('//', '//me:secret@')], '--url cannot hold a user or a password'],
    [() => ['--url', app.url, '--port', '70000'], '--port needs a number'],
  ])('refuses wrong usage (%#)', (args, message) => {
    expect(run(...args())).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });

  it('names a port that is taken', () => {
    const stderr = expect.stringContaining(`Port ${other.port} cannot be used (EADDRINUSE)`);
    expect(run('--url', app.url, '--port', `${other.port}`)).toMatchObject({ status: 1, stderr });
  });

  it("opens the system's browser, and stays up without a project", async () => {
    for (const opener of ['bin/xdg-open', 'bin/open']) {
      project.write(opener, `#!/bin/sh\necho "$1" >> opened.txt\n`);
      chmodSync(join(project.app, opener), 0o755);
    }
    project.write('opened.txt', '');
    const args = [project.bin, 'explore', '--url', app.url, '--port', '0', '--project', 'missing.json'];
    const { address, printed, stop } = await project.start(args, { PATH: join(project.app, 'bin') });
    await printed(/error: .*/);
    while (!project.read('opened.txt')) await setTimeout(20);
    expect(project.read('opened.txt')).toBe(`${address}/\n`);
    expect((await fetch(address)).status).toBe(200);
    await stop();
  });

  it('writes no file, and ships the licences of what it bundles', () => {
    expect(readdirSync(join(project.app, 'src'))).toEqual(['app.module.ts']);
    const notices = readFileSync(join(project.installed, 'dist/explorer/THIRD-PARTY-NOTICES.txt'), 'utf8');
    for (const name of ['react-dom', '@codemirror/view', 'superjson', 'ws', '@trpc/client']) {
      expect(notices).toContain(readFileSync(`node_modules/${name}/LICENSE`, 'utf8').trim());
    }
  });
});

describe('the server', () => {
  it.each([
    [200, '/', {}],
    [200, '/', { host: 'localhost:8080' }],
    [403, '/', { host: 'site.example' }],
    [403, '/', { host: 'localhost.site.example' }],
    [403, '/main.js', { origin: 'http://site.example' }],
    [404, '/../server.cjs', {}],
  ])('answers %d for %s with %j', async (status, path, headers) => {
    const [response] = await once(
      get({ host: '127.0.0.1', port: explorer.port, path, headers, agent: false }),
      'response',
    );
    expect(response.resume().statusCode).toBe(status);
  });

  it.each([
    [{}],
    [{ origin: 'null' }],
    [{ origin: 'http://127.0.0.1' }],
    [{ origin: 'http://site.example', headers: { host: 'site.example' } }],
  ])('refuses a socket with %j', async (options) => {
    await expect(once(connect(options), 'open')).rejects.toThrow('403');
  });

  it('calls only procedures of the project, and only at --url', async () => {
    answer = (response) => response.writeHead(307, { location: other.url }).end();
    expect((await call({})).failure.message).toBe(
      `The app redirects to ${other.url}, but the explorer calls only its --url.`,
    );
    expect((await call({ transport: 'ws' })).failure.message).toBe('The app refused the socket with 307.');
    for (const changes of [{ path: '../admin' }, { path: other.url }, { type: 'mutation' }]) {
      expect((await call(changes)).failure.message).toMatch(/^The project has no/);
    }
    expect((await call({ headers: { Host: 'site.example' } })).failure.message).toMatch(
      /sets the header "Host" itself/,
    );
    expect([app.requests, other.requests]).toEqual([['/trpc/area0.get0', '/trpc'], []]);
  });

  it.each([
    [404, 'application/json', '{"message":"Cannot GET"}'],
    [200, 'text/html', '<!doctype html>'],
  ])('suspects --url when the answer is %d with %s', async (status, type, body) => {
    answer = (response) => response.writeHead(status, { 'content-type': type }).end(body);
    expect((await call({})).failure.message).toMatch(`answered ${status}, and not as tRPC does. Is --url`);
  });

  it('closes a socket that sends nonsense, and serves the next', async () => {
    const socket = connect({ origin: explorer.address });
    await once(socket, 'open');
    socket.send('{');
    expect((await once(socket, 'close'))[0]).toBe(1008);
    answer = (response) => response.end('{"result":{"data":{"constructor":1}}}');
    expect((await call({})).result).toBe('{ constructor: 1 }');
  });
});

describeWithChromium('a project of 1,000 procedures', () => {
  const open = useBrowser();

  it('starts with only the linked router open, and searches them all', async () => {
    const ui = await open(explorer, 'area42.get7');
    await shows(ui.outputType, 'value7');
    const rows = ui.page.getByRole('treeitem');
    expect(await rows.count()).toBe(ROUTERS + METHODS);
    await ui.page.getByRole('searchbox').fill('area49 get19');
    await shows(ui.page.getByRole('status'), '1 of 1,000 procedures');
    expect(await rows.count()).toBe(2);
    await ui.page.keyboard.press('Enter');
    await shows(ui.outputType, 'value19');
  });
});
