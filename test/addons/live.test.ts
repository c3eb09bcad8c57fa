import { PLATFORMS, watch } from '../support/app.js';
import { sharedApps } from './support/process.js';

const start = sharedApps('live');
const LINKS = ['ws', 'http'];

describe.each(PLATFORMS)('live queries on %s', (platform) => {
  it("are never answered from an earlier read's identity map of MikroORM", async () => {
    const server = await start({ platform });
    const { books } = server.client('http');
    const watchers = LINKS.flatMap((link) =>
      ['title', 'sharedTitle'].map((path) => watch(server.client(link).books[path])),
    );
    const allHave = (count) => Promise.all(watchers.map((watcher) => watcher.received(count)));
    await allHave(1);
    await books.rename.mutate('new');
    await allHave(2);
    await books.rename.mutate('newer');
    expect(await allHave(3)).toEqual(watchers.map(() => ['old', 'new', 'newer']));
    expect(await books.sharedTitle.query()).toBe('newer');
    expect(await server.ask('logs')).toEqual({ warnings: [], errors: [] });
  });

  it.each(['middleware', 'guard', 'interceptor'])(
    'equal the query with nestjs-cls mounted as %s: each read has its own store, with what the guards stored',
    async (mount) => {
      const server = await start({ platform, mount });
      const clients = LINKS.map((link) => server.client(link, { 'x-tenant': link }).counter);
      const watchers = clients.map((counter) => watch(counter.get));
      for (const count of [0, 1, 2]) {
        for (const [index, counter] of clients.entries()) {
          const value = (await watchers[index].received(count + 1)).at(-1);
          expect(value).toEqual(await counter.get.query());
          expect(value).toMatchObject({ count, tenant: LINKS[index] });
        }
        await server.client('http', { 'x-tenant': 'writer' }).counter.add.mutate();
      }
    },
  );
});
