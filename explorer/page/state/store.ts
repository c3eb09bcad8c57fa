// The page's state. The state is kept in memory only, because headers and inputs may hold secrets.
import { useSyncExternalStore } from 'react';
import type { ProcedureDetail, SubscriptionUpdate, CallResult, Project, Transport } from '../../shared/messages.js';

export type Pair = [name: string, value: string];

/** The latest query or mutation call of one procedure. */
export interface CallState {
  id: number;
  transport: Transport;
  /** The editor's text when the call was sent. */
  source: string;
  outcome?: CallResult;
}

export interface SubscriptionState extends SubscriptionUpdate, Omit<CallState, 'outcome'> {
  path: string;
  input: string;
  /** True if the card watches a live query, so that each entry is a whole result. */
  isLiveQuery: boolean;
}

export interface State {
  explorer: 'connecting' | 'open' | 'lost';
  app?: { url: string; isUp: boolean };
  project?: Project;
  /** The path of the open procedure, taken from the URL's hash. */
  selected: string;
  detail?: ProcedureDetail;
  transport: Transport;
  headers: Pair[];
  connectionParams: Pair[];
  /** The inputs that the user has edited, by path. */
  drafts: ReadonlyMap<string, string>;
  calls: ReadonlyMap<string, CallState>;
  subscriptions: SubscriptionState[];
}

let state: State = {
  explorer: 'connecting',
  selected: '',
  transport: 'ws',
  headers: [],
  connectionParams: [],
  drafts: new Map(),
  calls: new Map(),
  subscriptions: [],
};
const listeners = new Set<() => void>();

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const getState = (): State => state;

export function setState(change: Partial<State>): void {
  state = { ...state, ...change };
  for (const listener of listeners) listener();
}

export function useStore<K extends keyof State>(key: K): State[K] {
  return useSyncExternalStore(subscribe, () => state[key]);
}

export const isRunning = ({ status }: SubscriptionState): boolean =>
  !['completed', 'stopped', 'failed'].includes(status);
