import { jest } from '@jest/globals';
import { Query, QueryClient, QueryObserver } from '@tanstack/react-query';
import { createTRPCClient } from '@trpc/client';
import { observable } from '@trpc/server/observable';
import { liveQueries, resumeLink } from 'nestjs-trpc-gateway/client';
import { afterTest, until, watch } from '../support/app.js';
import { change } from '../support/change.js';
import { startBoard } from './board.js';
import { connect } from './support.js';

function recordWarnings() {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  afterTest(() => warn.mockRestore());
  return warn.mock.calls;
}

function observe(client) {
  const queryClient = new QueryClient();
  afterTest(() => queryClient.clear());
  const options = { queryKey: [['cards', 'list'], { type: 'query' }], trpc: { path: 'cards.list' }, queryFn() {} };
  return new QueryObserver(queryClient, liveQueries(client)(options));
}

it('a live query fails if TanStack Query lacks a member', () => {
  change(Query.prototype, 'setData');
  expect(() => observe(createTRPCClient({ links: [] }))).toThrow('"setData" in @tanstack/query-core');
});

it('a live query warns if TanStack Query no longer reports a write', async () => {
  const warnings = recordWarnings();
  const { server, rename } = await startBoard();
  const observer = observe((await connect(server)).client);
  afterTest(observer.subscribe(() => {}));
  await until(() => observer.getCurrentResult().data);
  const { setData } = Query.prototype;
  change(Query.prototype, 'setData', function (data) {
    return setData.call(this, data);
  });
  await rename(observer.getCurrentResult().data[0].id, 'new');
  await until(() => warnings.length > 0);
  expect(warnings).toEqual([[expect.stringContaining('the event of a write in @tanstack/query-core')]]);
});

it("resumeLink warns if tRPC's link drops an event's id", async () => {
  const warnings = recordWarnings();
  const withoutId = () => () =>
    observable((observer) => {
      observer.next({ result: { type: 'data', data: { id: '1', data: { '~position': 1 } } } });
      observer.complete();
    });
  const { events } = await watch(createTRPCClient({ links: [resumeLink(), withoutId] }).feed).ended();
  expect([events, warnings]).toEqual([[], [[expect.stringContaining("an event's id in @trpc/client")]]]);
});
