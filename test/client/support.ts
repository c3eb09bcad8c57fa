import { createTRPCClient, createWSClient, httpLink, httpSubscriptionLink, splitLink, wsLink } from '@trpc/client';
import { tap } from '@trpc/server/observable';
import { EventSource } from 'eventsource';
import { WebSocket } from 'ws';
import { afterTest } from '../support/app.js';
import { startProxy } from '../support/tcp-proxy.js';

/**
 * The stock client behind a proxy whose connections a test can cut. `links` go before the terminating link.
 * `calls` and `messages` record what passes that link.
 */
export async function connect(
  server,
  transport = 'ws',
  { links = [], transformer = undefined, pickPort = undefined } = {},
) {
  const proxy = await startProxy(pickPort ?? (() => Number(new URL(server.origin).port)));
  afterTest(() => proxy.close());
  const address = `127.0.0.1:${proxy.port}/trpc`;
  const [calls, messages] = [[], []];
  const recorder =
    () =>
    ({ op, next }) => {
      calls.push(op.type);
      return next(op).pipe(tap({ next: ({ result }) => 'data' in result && messages.push(result.data) }));
    };

  let socket, terminating;
  if (transport === 'ws') {
    socket = createWSClient({ url: `ws://${address}`, WebSocket, retryDelayMs: () => 10 });
    afterTest(() => socket.close());
    terminating = wsLink({ client: socket, transformer });
  } else {
    const sources = [];
    afterTest(() => sources.forEach((source) => source.close()));
    // A browser waits 3 seconds before it reconnects, unless the stream sets `retry`.
    const fetchWithShortRetry = async (url, init) => {
      const response = await fetch(url, init);
      const start = (stream) => stream.enqueue(new TextEncoder().encode('retry: 10\n\n'));
      return new Response(response.body.pipeThrough(new TransformStream({ start })), response);
    };
    class RecordedEventSource extends EventSource {
      constructor(url) {
        super(url, { fetch: fetchWithShortRetry });
        sources.push(this);
      }
    }
    const options = { url: `http://${address}`, transformer };
    terminating = splitLink({
      condition: (op) => op.type === 'subscription',
      true: httpSubscriptionLink({ ...options, EventSource: RecordedEventSource }),
      false: httpLink(options),
    });
  }
  const client = createTRPCClient({ links: [...links, recorder, terminating] });
  return { client, proxy, socket, calls, messages };
}
