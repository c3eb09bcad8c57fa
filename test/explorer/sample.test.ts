// The explorer of the packed package, in Chromium, on a copy of the sample.
import { describeWithChromium, press, shows, useBrowser } from './support/page.js';
import { Project } from './support/project.js';

describeWithChromium('the explorer on the sample', () => {
  const open = useBrowser();
  let project, app, explorer;
  const url = () => `${app.address}/trpc`;

  beforeAll(async () => {
    project = new Project('sample/server');
    project.compile();
    app = await project.startApp();
    explorer = await project.explore(url());
    await explorer.printed(/Read \d+ procedures/);
  }, 300_000);
  afterAll(() => project.remove());

  async function bearer(name) {
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ name }) };
    return `Bearer ${await (await fetch(`${app.address}/api/sessions`, request)).json()}`;
  }
  async function signedIn(path) {
    const ui = await open(explorer, path);
    await ui.set('Headers', 'authorization', await bearer('Guest'));
    return ui;
  }
  const draft = (roomId, text) => JSON.stringify({ roomId, text });
  async function history(roomId) {
    const response = await fetch(`${app.address}/api/rooms/${roomId}/messages`);
    return (await response.json()).messages.map(({ text }) => text);
  }

  it('finds, opens and runs a query by keyboard alone, and links to it', async () => {
    const ui = await open(explorer);
    const { page } = ui;
    await page.getByRole('tree').waitFor();
    await page.keyboard.type('/hist');
    await shows(page.getByRole('status'), /^1 of \d+ procedures/);
    for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key);
    expect(await ui.source()).toBe("{\n  roomId: 'general',\n}");
    expect(await ui.inputType.innerText()).toContain("'general' | 'random' | 'support'");
    await page.keyboard.press('Control+Enter');
    await shows(ui.result, 'messages: []');
    expect(await ui.result.getByRole('status').textContent()).toMatch(/^OK[\d.]+ m?sWebSocket/);
    expect(await ui.copy('Copy link')).toBe(`${explorer.address}/#chat.history`);

    await ui.editor.press('Tab');
    expect(await page.locator(':focus').innerText()).toMatch(/^Run query/);
  });

  it('completes keys and values, and gives the call as client code', async () => {
    const ui = await open(explorer, 'chat.send');
    await ui.type('{ }');
    await ui.editor.press('ArrowLeft');
    for (const [typed, option] of [
      ['ro', 'roomId'],
      ["'su", "'support'"],
    ]) {
      await ui.page.keyboard.type(typed);
      await ui.page.getByRole('option', { name: option }).click();
    }
    expect(await ui.copy('Copy as client code')).toBe(
      "const result = await trpc.chat.send.mutate({ roomId: 'support' });",
    );
  });

  it('sends headers and connection params, and keeps them only in memory', async () => {
    const ui = await open(explorer, 'chat.send');
    expect(await ui.run(draft('general', 'hi'))).toMatch(/^UNAUTHORIZED/);
    await ui.set('Connection params', 'authorization', await bearer('Param'));
    expect(await ui.run()).toContain("author: 'Param'");
    await ui.set('Headers', 'authorization', await bearer('Header'));
    await ui.choose('HTTP');
    expect(await ui.run()).toContain("author: 'Header'");
    expect(await ui.result.getByRole('status').textContent()).toMatch(/HTTP 200$/);

    expect(await ui.page.context().storageState({ indexedDB: true })).toEqual({ cookies: [], origins: [] });
    expect(await ui.page.evaluate(() => sessionStorage.length)).toBe(0);
    await ui.page.reload();
    expect(await ui.run()).toMatch(/^UNAUTHORIZED/);
  });

  it('marks issues at their fields, and sends nothing that it cannot read', async () => {
    const ui = await signedIn('chat.send');
    expect(await ui.run("{ roomId: 'attic', text: '' }")).toMatch(/^BAD_REQUEST/);
    await shows(ui.editor.locator('.cm-lintRange-error'), 'attic');
    expect(await ui.editor.locator('.cm-lintRange-error').allInnerTexts()).toEqual(["'attic'", "''"]);
    expect(await ui.issues.locator('code').allInnerTexts()).toEqual(['roomId', 'text']);

    await ui.type("{ roomId: 'general', text: 1n }");
    await shows(ui.issues, 'the app has no transformer');
    expect(await ui.page.getByRole('button', { name: /^Run/ }).isDisabled()).toBe(true);
  });

  it('runs subscriptions side by side, which resume after a drop, pause and stop', async () => {
    const ui = await signedIn('chat.onMessage');
    await ui.type("{ roomId: 'support' }");
    const socket = await ui.subscribe();
    await ui.choose('HTTP');
    const sse = await ui.subscribe();
    const both = (action) => Promise.all([socket, sse].map(action));
    await ui.go('chat.send');
    await ui.run(draft('support', 'first'));
    await both((card) => shows(card, 'first'));

    for (const card of [socket, sse]) await press(card, 'Drop connection');
    await both((card) => shows(card, 'Connection dropped'));
    await ui.run(draft('support', 'missed'));
    await both((card) => shows(card, 'missed'));
    for (const card of [socket, sse]) {
      const rows = await card.getByRole('listitem').allInnerTexts();
      const [, id] = /id (\S+)/.exec(rows[3]);
      const expected = [
        /^#3[^]*missed/,
        `Resumed after ${id}`,
        'dropped',
        /^#2[^]*first/,
        /^#1[^]*snapshot/,
        'Started',
      ];
      expect(rows).toEqual(expected.map((row) => expect.stringMatching(row)));
    }

    await press(socket, 'Pause');
    await press(sse, 'Stop');
    await shows(sse.getByRole('status'), 'Stopped');
    await ui.run(draft('support', 'later'));
    await shows(socket, '3 events, 1 since the pause');
    expect(await ui.subscriptions.filter({ hasText: 'later' }).count()).toBe(0);
    await press(socket, 'Continue');
    await shows(socket, 'later');
  });

  it('shows a saved procedure without a reload, and recovers from an error in the project', async () => {
    const ui = await open(explorer, 'chat.send');
    await ui.type(draft('general', 'unsent'));
    const router = (body) => `import { Query, Router } from 'nestjs-trpc-gateway';
      @Router({ alias: 'extra' }) export class ExtraRouter { ${body} }`;
    project.write('src/extra.router.ts', router('@Query() ping() { return 1; }'));
    const module = project.read('src/app.module.ts').replace('providers: [', 'providers: [ExtraRouter, ');
    project.write('src/app.module.ts', `import { ExtraRouter } from './extra.router.js';\n${module}`);
    await ui.page.getByRole('treeitem', { name: 'ping, query' }).click();
    await shows(ui.outputType, 'number');
    expect(await ui.run()).toMatch(/^NOT_FOUND[^]*Has it restarted\?/);

    project.write('src/extra.router.ts', router('@Query() ping( {'));
    await shows(ui.alerts, /The project has \d+ error.*extra\.router\.ts:2/);
    project.write('src/extra.router.ts', router('@Query() ping() { return [true]; }'));
    await shows(ui.outputType, 'boolean[]');
    expect(await ui.alerts.filter({ hasText: 'The project has' }).count()).toBe(0);
    await ui.go('chat.send');
    expect(await ui.source()).toContain('unsent');
  });

  it('says that the app is down, recovers, and never sends a failed mutation later', async () => {
    const ui = await signedIn('chat.onMessage');
    await ui.type("{ roomId: 'random' }");
    const subscription = await ui.subscribe();
    await app.stop();
    await shows(ui.alerts, 'The app is down');
    await shows(subscription.getByRole('status'), 'Reconnecting');
    await ui.go('chat.send');
    for (const transport of ['HTTP', 'WebSocket']) {
      await ui.choose(transport);
      expect(await ui.run(draft('random', 'too early'))).toBe('The app cannot be reached (ECONNREFUSED).');
    }

    app = await project.startApp(app.port);
    await ui.alerts.filter({ hasText: 'The app is down' }).waitFor({ state: 'detached' });
    await shows(subscription.getByRole('status'), 'Live');
    await ui.run(draft('random', 'in time'));
    await shows(subscription, 'in time');
    expect(await history('random')).toEqual(['in time']);
  });

  it('says that the explorer has stopped, and carries on with the next one', async () => {
    const ui = await signedIn('chat.send');
    await ui.run(draft('random', 'once'));
    await explorer.stop();
    await shows(ui.alerts, 'The explorer has stopped');
    explorer = await project.explore(url(), explorer.port);
    await ui.alerts.waitFor({ state: 'detached' });
    await explorer.printed(/Read \d+ procedures/);
    await ui.run(draft('random', 'again'));
    expect((await history('random')).filter((text) => text !== 'in time')).toEqual(['once', 'again']);
  });
});
