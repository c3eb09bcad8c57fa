// The page's socket to the explorer's server. A call is sent once, when the user asks, and is not repeated after a
// reconnect.
import {
  KEPT_ENTRIES,
  type Payload,
  type ProcedureSummary,
  type ToPage,
  type ToServer,
} from '../../shared/messages.js';
import { pathFromHash } from './url-hash.js';
import { getState, isRunning, setState, type SubscriptionState, type Pair } from './store.js';

const RETRY_MS = 1000;
const LOST = { message: 'The connection to the explorer was lost.' };

let socket: WebSocket | undefined;
let lastId = 0;

export function send(message: ToServer): void {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function receive(message: ToPage): void {
  const { selected, calls, subscriptions } = getState();
  switch (message.kind) {
    case 'app':
      return setState({ app: message });
    case 'project':
      send({ kind: 'describe', path: selected });
      return setState({ project: message.project });
    case 'detail':
      return message.detail.path === selected ? setState({ detail: message.detail }) : undefined;
    case 'outcome': {
      const { id, outcome } = message;
      return setState({
        calls: new Map([...calls].map(([path, run]) => [path, run.id === id ? { ...run, outcome } : run])),
      });
    }
    case 'subscription': {
      const { id, update } = message;
      const updated = (subscription: SubscriptionState): SubscriptionState => {
        return {
          ...subscription,
          ...update,
          entries: [...subscription.entries, ...update.entries].slice(-KEPT_ENTRIES),
        };
      };
      return setState({
        subscriptions: subscriptions.map((subscription) =>
          subscription.id === id ? updated(subscription) : subscription,
        ),
      });
    }
  }
}

function open(): void {
  socket = new WebSocket(`ws://${location.host}/socket`);
  socket.onopen = () => setState({ explorer: 'open' });
  socket.onmessage = ({ data }) => receive(JSON.parse(data as string) as ToPage);
  socket.onclose = () => {
    const { calls, subscriptions } = getState();
    setState({
      explorer: 'lost',
      app: undefined,
      calls: new Map([...calls].map(([path, run]) => [path, { outcome: { failure: LOST }, ...run }])),
      subscriptions: subscriptions.map((subscription) =>
        isRunning(subscription) ? { ...subscription, status: 'failed', failure: LOST } : subscription,
      ),
    });
    setTimeout(open, RETRY_MS);
  };
}

export function connect(): void {
  const select = (): void => {
    setState({ selected: pathFromHash() });
    send({ kind: 'describe', path: getState().selected });
  };
  addEventListener('hashchange', select);
  select();
  open();
}

export const namedPairs = (pairs: Pair[]): Pair[] =>
  pairs.map(([name, value]): Pair => [name.trim(), value]).filter(([name]) => name);

export function call(
  { path, type, live = false }: ProcedureSummary,
  input: { source: string; printed: string; payload: Payload },
): void {
  const { transport, headers, connectionParams, calls, subscriptions } = getState();
  const run = { id: ++lastId, transport, source: input.source };
  if (type === 'subscription') {
    setState({
      subscriptions: [
        ...subscriptions,
        { ...run, path, input: input.printed, isLiveQuery: live, status: 'connecting', total: 0, entries: [] },
      ],
    });
  } else {
    setState({ calls: new Map(calls).set(path, run) });
  }
  send({
    kind: 'call',
    id: run.id,
    path,
    type,
    transport,
    input: input.payload,
    headers: Object.fromEntries(namedPairs(headers)),
    connectionParams: Object.fromEntries(namedPairs(connectionParams)),
  });
}

export function closeSubscription(id: number): void {
  send({ kind: 'stop', id });
  setState({ subscriptions: getState().subscriptions.filter((subscription) => subscription.id !== id) });
}
