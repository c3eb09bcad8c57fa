// The relay without its page, against tRPC's own server.
import { once } from 'node:events';
import { initTRPC, TRPCError } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { SubscriptionRelay } from '../../explorer/server/relay/subscription-relay.js';
import { HttpConnection } from '../../explorer/server/relay/http-connection.js';
import { runCall } from '../../explorer/server/relay/run-call.js';

const t = initTRPC.create();
const failure = (code) => new TRPCError({ code, message: 'No more' });
async function* failing(code) {
  yield* [1, 2];
  throw failure(code);
}
const router = t.router({
  items: t.procedure.query(() => ({ total: 3, items: failing('CONFLICT') })),
  parts: t.procedure.query(() => ({ slow: new Promise(() => {}), bad: Promise.reject(failure('CONFLICT')) })),
  down: t.procedure.subscription(() => failing('SERVICE_UNAVAILABLE')),
});
const server = createHTTPServer({ router });
beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => server.close().closeAllConnections());

const connection = (type, path) => () =>
  new HttpConnection(
    { id: 1, type, path, input: { kind: 'none' }, headers: {}, connectionParams: {} },
    { url: new URL(`http://127.0.0.1:${server.address().port}`), transformer: false, isStreamed: true },
  );

it.each([
  ['items', '{ total: 3, items: [1, 2] }'],
  ['parts', '{ slow: undefined, bad: undefined }'],
])('shows the failure of the streamed result %s, with what had arrived', async (path, result) => {
  const outcome = await runCall(connection('query', path), new AbortController().signal);
  expect(outcome).toMatchObject({ result, failure: { code: 'CONFLICT', message: 'No more' } });
});

it('tells why an SSE subscription reconnects', async () => {
  const texts = [];
  await new Promise((end) => {
    const update = ({ entries }) => texts.push(...entries.map(({ text }) => text)) >= 5 && subscription.stop();
    const subscription = new SubscriptionRelay({ isBackedUp: () => false, update, end });
    subscription.start(connection('subscription', 'down'));
  });
  expect(texts.slice(0, 5)).toEqual(['Started', '1', '2', 'SERVICE_UNAVAILABLE: No more', 'The connection ended.']);
});
