// Runs the examples of docs/realtime/live-queries.md as they are written.
import { render } from '../support/react.js';
import { readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { jest } from '@jest/globals';
import { QueryClientProvider } from '@tanstack/react-query';
import { TRPCLive } from 'nestjs-trpc-gateway';
import { watchQuery } from 'nestjs-trpc-gateway/client';
import { Pool } from 'pg';
import { createElement as h } from 'react';
import { DataSource, EntitySchema } from 'typeorm';
import { WebSocket } from 'ws';
import { afterTest, startApp, until } from '../support/app.js';
import { writeExamples } from '../support/examples.js';
import { describeWithPostgres, startPostgres } from './support/postgres.js';

const PAGE = 'docs/realtime/live-queries.md';
const FOLDER = resolve('test/live-faults/.tmp');
const example = (name) => import(`${FOLDER}/${name}.ts`);
const titlesOf = (rows) => rows?.map((row) => row.title).join() ?? '';

describeWithPostgres('the examples of the manual', () => {
  let postgres, db;

  beforeAll(async () => {
    writeExamples(PAGE, FOLDER, (code) => code.replace("'ws://localhost:3000/trpc'", 'process.env.EXAMPLE_URL'));
    postgres = await startPostgres();
    db = new Pool({ connectionString: postgres.url });
  });
  beforeEach(() =>
    db.query(`
      drop table if exists team, issue;
      create table team as select 'web' as id;
      create table issue (id int primary key, "teamId" text, title text check (title <> 'refused'));
      insert into issue values (1, 'web', 'a'), (2, 'web', 'b')`),
  );
  afterAll(async () => {
    await db.end();
    await postgres.stop();
    rmSync(FOLDER, { recursive: true });
  });

  async function start(...providers) {
    const { IssuesRouter } = await example('issues.router');
    return startApp({ providers: [IssuesRouter, { provide: Pool, useValue: db }, ...providers] });
  }

  function watchTeam(server, teamId) {
    let titles;
    const onData = (rows) => (titles = titlesOf(rows));
    afterTest(watchQuery(server.client().issues.list, { teamId, limit: 10 }, { onData }).unsubscribe);
    return (expected) => until(() => titles === expected);
  }

  it('shows a list that grows, and an optimistic update that fails', async () => {
    process.env.EXAMPLE_URL = (await start()).wsUrl;
    Object.assign(globalThis, { WebSocket });
    const { socket, queryClient, useIssues } = await example('issues');
    const { useRename } = await example('rename');
    // The timers that remove unused entries would keep the process alive.
    queryClient.setDefaultOptions({ queries: { gcTime: Infinity }, mutations: { gcTime: Infinity } });
    afterTest(() => socket.close());

    const shown = [];
    let rename;
    const List = ({ limit }) => {
      rename = useRename('web', limit);
      const titles = titlesOf(useIssues('web', limit).data);
      if (titles !== shown.at(-1)) shown.push(titles);
      return titles;
    };
    const app = (limit) => h(QueryClientProvider, { client: queryClient }, h(List, { limit }));
    const page = await render(app(1));
    await until(() => page.text() === 'a');
    page.root.render(app(2));
    await until(() => page.text() === 'a,b');
    await rename.mutateAsync({ teamId: 'web', id: 1, title: 'A' });
    await until(() => page.text() === 'A,b');

    // The lock holds the mutation back until the page has shown its optimistic update.
    const lock = await db.connect();
    await lock.query('begin; select from issue for update');
    rename.mutate({ teamId: 'web', id: 2, title: 'refused' });
    await until(() => page.text() === 'A,refused');
    await lock.query('commit').finally(() => lock.release());
    await until(() => page.text() === 'A,b');
    expect(shown).toEqual(['', 'a', 'a,b', 'A,b', 'A,refused', 'A,b']);
  });

  it("invalidates from TypeORM's hooks, also in a transaction", async () => {
    const columns = { id: { type: Number, primary: true }, teamId: { type: String }, title: { type: String } };
    const entities = [new EntitySchema({ name: 'Issue', tableName: 'issue', columns })];
    const dataSource = await new DataSource({ type: 'postgres', url: postgres.url, entities }).initialize();
    afterTest(() => dataSource.destroy());
    const { IssueSubscriber } = await example('issue.subscriber');
    const server = await start(IssueSubscriber, { provide: DataSource, useValue: dataSource });
    const [web, ios] = [watchTeam(server, 'web'), watchTeam(server, 'ios')];
    const inJob = (work) => server.app.get(TRPCLive).aroundTransaction(() => dataSource.transaction(work));
    await Promise.all([web('a,b'), ios('')]);

    await inJob((manager) => manager.save('Issue', { id: 3, teamId: 'web', title: 'c' }));
    await web('a,b,c');
    await inJob((manager) => manager.save('Issue', { id: 1, teamId: 'ios' }));
    await Promise.all([web('b,c'), ios('a')]);
    await inJob((manager) => manager.remove('Issue', { id: 2 }));
    await web('c');
  });

  it('invalidates from NOTIFY, also for a write that came while its connection was lost', async () => {
    await db.query(/^```sql\n([^]*?)^```/m.exec(readFileSync(PAGE, 'utf8'))[1]);
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    afterTest(() => logged.mockRestore());
    const server = await start((await example('issue.listener')).IssueListener);
    const [web, ios] = [watchTeam(server, 'web'), watchTeam(server, 'ios')];
    await Promise.all([web('a,b'), ios('')]);

    await db.query(`insert into issue values (3, 'web', 'c')`);
    await web('a,b,c');
    await db.query(`update issue set "teamId" = 'ios' where id = 1`);
    await Promise.all([web('b,c'), ios('a')]);

    await db.query(`select pg_terminate_backend(pid) from pg_stat_activity where query = 'select id from team'`);
    await until(() => logged.mock.calls.length > 0);
    await db.query('delete from issue where id = 2');
    await web('c');
  });
});
