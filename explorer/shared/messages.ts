// The JSON messages that the page and the explorer's server exchange on their socket.
import type { ProcedureType } from '../../generator/model.js';

/** How many log entries the page and the server each keep for one subscription. */
export const KEPT_ENTRIES = 200;

export type Transport = 'ws' | 'http';

export interface DocComment {
  text: string;
  /** The text after `@deprecated`, which may be empty. */
  deprecated?: string;
}

export interface ProcedureSummary extends DocComment {
  path: string;
  type: ProcedureType;
  /** True for a live query, which can also be watched: the page then calls its path as a `subscription`. */
  live?: boolean;
}

export interface Project {
  /** The procedures from the last analysis that had no error. */
  procedures: ProcedureSummary[];
  routers: [path: string, comment: DocComment][];
  transformer: boolean;
  problems: { severity: 'error' | 'warning'; place: string; message: string }[];
}

/**
 * The completions for one place in an input. `hint` and `element` are indexes into the list of hints, where the root is
 * 0.
 */
export interface CompletionHint {
  values: string[];
  fields: { key: string; optional: boolean; docs: string; hint: number }[];
  element?: number;
}

export interface ProcedureDetail {
  path: string;
  /** The printed input type. Absent if the procedure takes no input. */
  input?: string;
  output: string;
  errors: (DocComment & { reason: string; code?: string; details?: string })[];
  example: string;
  hints: CompletionHint[];
  /** Whether the input is a `FormData`, which the user writes as an object of its entries. */
  isForm: boolean;
}

export interface TextFile {
  name: string;
  type: string;
  text: string;
}

export type Payload =
  | { kind: 'none' }
  | { kind: 'json' | 'superjson'; text: string }
  | { kind: 'form'; entries: [string, string | TextFile][] }
  | { kind: 'file'; file: TextFile };

export interface CallRequest {
  id: number;
  path: string;
  /**
   * The type that the page showed. The server refuses the call if the type has changed since, as from a query to a
   * mutation.
   */
  type: ProcedureType;
  transport: Transport;
  input: Payload;
  headers: Record<string, string>;
  connectionParams: Record<string, string>;
}

export interface Issue {
  path: (string | number)[];
  message: string;
}

export interface Failure {
  message: string;
  /** tRPC's error code. Absent if the failure is not a tRPC error from the app. */
  code?: string;
  reason?: string;
  issues?: Issue[];
  /** `error.data`, printed. */
  data?: string;
  stack?: string;
}

export interface CallResult {
  result?: string;
  failure?: Failure;
  warning?: string;
  durationMs?: number;
  response?: { status: number; headers: [string, string][] };
}

/** A row in a subscription's log. An event has a `number`, counted from 1; a note about the connection has none. */
export interface LogEntry {
  key: number;
  at: number;
  number?: number;
  id?: string;
  text: string;
}

export type SubscriptionStatus =
  'connecting' | 'live' | 'dropped' | 'reconnecting' | 'completed' | 'stopped' | 'failed';

export interface SubscriptionUpdate {
  status: SubscriptionStatus;
  /** The number of events so far, including events that were not kept. */
  total: number;
  entries: LogEntry[];
  failure?: Failure;
  warning?: string;
}

export type ToServer =
  | { kind: 'describe'; path: string }
  | ({ kind: 'call' } & CallRequest)
  | { kind: 'stop' | 'drop' | 'reconnect'; id: number };

export type ToPage =
  | { kind: 'app'; url: string; isUp: boolean }
  | { kind: 'project'; project: Project }
  | { kind: 'detail'; detail: ProcedureDetail }
  | { kind: 'outcome'; id: number; outcome: CallResult }
  | { kind: 'subscription'; id: number; update: SubscriptionUpdate };
