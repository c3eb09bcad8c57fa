import { QueryClient } from '@tanstack/react-query';
import { createTRPCClient, createWSClient, httpLink, splitLink, wsLink } from '@trpc/client';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import { liveQueries, resumeLink } from './@generated/server.client.js';
import type { AppRouter, RouterInputs } from './@generated/server.js';
import { session } from './session.js';

export type RoomId = RouterInputs['chat']['history']['roomId'];

/** Pending while the "Go offline" button holds back all traffic. */
let outage: Promise<unknown> | undefined;

async function credentials(): Promise<{ authorization: string }> {
  await outage;
  return session.credentials();
}

const socket = createWSClient({
  url: () => credentials().then(() => `${location.origin.replace('http', 'ws')}/trpc`),
  connectionParams: credentials,
  keepAlive: { enabled: true },
  retryDelayMs: (attempt) => Math.min(attempt * 250, 3000),
});

/** Subscriptions and live queries use the socket, and mutations use HTTP. */
export const client = createTRPCClient<AppRouter>({
  links: [
    resumeLink({ retry: true }),
    splitLink({
      condition: ({ type }) => type === 'subscription',
      true: wsLink({ client: socket }),
      false: httpLink({ url: '/trpc', headers: credentials }),
    }),
  ],
});

// TanStack would pause while the browser is offline, when a server on localhost can still be reached.
const always = { networkMode: 'always' } as const;
export const queryClient = new QueryClient({ defaultOptions: { queries: always, mutations: always } });
export const trpc = createTRPCOptionsProxy<AppRouter>({ client, queryClient });
export const live = liveQueries(client);

/** Drops the socket for `ms`. The client then reconnects with the current login, and its subscriptions resume. */
export function reconnect(ms = 0): void {
  if (ms > 0) outage = new Promise((resolve) => setTimeout(resolve, ms));
  socket.connection?.ws.close();
}

/** A random id. `crypto.randomUUID()` is missing when a phone opens the page over plain HTTP. */
export function newId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join('');
}
