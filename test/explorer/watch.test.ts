// The page's Watch button. The model is written by hand, and tRPC's own server sends the results as a live query does.
import { EventEmitter, on, once } from 'node:events';
import { join } from 'node:path';
import { initTRPC } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { describeWithChromium, press, shows, useBrowser } from './support/page.js';
import { Project } from './support/project.js';

describeWithChromium('watching a live query', () => {
  const open = useBrowser();
  const changes = new EventEmitter();
  const t = initTRPC.create();
  const board = t.procedure
    .input((input) => input)
    .subscription(async function* ({ input, signal }) {
      const results = on(changes, 'result', { signal });
      yield { team: input, cards: 0 };
      for await (const [result] of results) yield result;
    });
  const app = createHTTPServer({ router: t.router({ board }) });
  let project, explorer;

  beforeAll(async () => {
    await once(app.listen(0, '127.0.0.1'), 'listening');
    project = new Project();
    const text = { kind: 'keyword', text: 'string' };
    const query = { type: 'query', input: text, output: text };
    const procedures = [
      { ...query, path: 'board', live: true },
      { ...query, path: 'plain' },
    ];
    const bundle = join(project.installed, 'dist/explorer');
    project.write(
      'explorer.cjs',
      `require(${JSON.stringify(join(bundle, 'server.cjs'))})
        .start({ url: new URL('http://127.0.0.1:${app.address().port}'), port: 0, pageFolder: ${JSON.stringify(join(bundle, 'page'))} })
        .then(({ address, show }) => {
          show({ model: { procedures: ${JSON.stringify(procedures)}, docs: new Map(), transformer: false }, problems: [] });
          console.log('The explorer is at ' + address);
        });`,
    );
    explorer = await project.start(['explorer.cjs']);
  });
  afterAll(async () => {
    await project.remove();
    app.close().closeAllConnections();
  });

  it('marks only a live query, and shows each of its results in a card', async () => {
    const ui = await open(explorer);
    const { page } = ui;
    await ui.go('plain');
    expect(await page.getByRole('button', { name: 'Watch' }).count()).toBe(0);
    await page.getByRole('treeitem', { name: 'board, live query' }).click();
    await shows(page.locator('main .badge'), 'live');
    await ui.choose('HTTP');
    await press(page, 'Watch');
    await shows(ui.subscriptions, '1 result');
    changes.emit('result', { cards: 1 });
    await shows(ui.subscriptions, '2 results');
    expect(await ui.subscriptions.locator('.event code').allTextContents()).toEqual([
      '{ cards: 1 }',
      "{ team: 'text', cards: 0 }",
    ]);
  });
});
