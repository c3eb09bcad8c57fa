// The relay without its page, against tRPC's own server.
import { once } from 'node:events';
import { initTRPC, TRPCError } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { SubscriptionRelay } from '../../explorer/server/relay/subscription-relay.js';
import { HttpConnection } from '../../explorer/server/relay/http-connection.js';
import { runCall } from '../../explorer/server/relay/run-call.js';

const RETRIED_CODES = ['INTERNAL_SERVER_ERROR', 'BAD_GATEWAY', 'SERVICE_UNAVAILABLE', 'GATEWAY_TIMEOUT'];
const t = initTRPC.create();
const failure = (code) => new TRPCError({ code, message: 'No more' });
async function* failing(code) {
  yield* [1, 2];
  throw failure(code);
}
const router = t.router({
  items: t.procedure.query(() => ({ total: 3, items: failing('CONFLICT') })),
  parts: t.procedure.query(() => ({ slow: new Promise(() => {}), bad: Promise.reject(failure('CONFLICT')) })),
  quiet: t.procedure.subscription(async function* ({ signal }) {
    await once(signal, 'abort');
    yield* [];
  }),
  ...Object.fromEntries(RETRIED_CODES.map((code) => [code, t.procedure.subscription(() => failing(code))])),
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

/** Runs a subscription until it ends, and returns the texts of its log with its last update. */
function subscribe(path, onText = () => {}) {
  const texts = [];
  let last;
  return new Promise((resolve) => {
    const update = (next) => {
      last = next;
      texts.push(...next.entries.map(({ text }) => text));
      for (const { text } of next.entries) onText(text, relay);
    };
    const relay = new SubscriptionRelay({ isBackedUp: () => false, update, end: () => resolve({ ...last, texts }) });
    relay.start(connection('subscription', path));
  });
}

it.each(RETRIED_CODES)('ends an SSE subscription that throws %s, which the link would retry', async (code) => {
  expect(await subscribe(code)).toMatchObject({
    texts: ['Started', '1', '2'],
    status: 'failed',
    failure: { code, message: 'No more' },
  });
});

it('tells why an SSE subscription reconnects', async () => {
  const { texts } = await subscribe('quiet', (text, relay) => {
    if (text === 'Started') server.closeAllConnections();
    if (text.startsWith('Reconnected')) relay.stop();
  });
  expect(texts).toEqual(['Started', expect.stringContaining('terminated'), 'Reconnected, with no event id seen']);
});
