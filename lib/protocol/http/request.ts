// Parses the requests of tRPC's HTTP links. Each function throws a TRPCError for what it cannot read.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { TRPCError, type TRPCProcedureType } from '@trpc/server';
import { parseConnectionParamsFromUnknown, type TRPCRequestInfo } from '@trpc/server/http';
import type { Query } from './query.js';

/** The parts of a request that come before its body. */
export interface RequestHead {
  method: string;
  /** What follows `basePath` and its slash, not decoded. */
  subpath: string;
  query: Query;
  headers: IncomingHttpHeaders;
}

export type BodyKind = 'application/json' | 'multipart/form-data' | 'application/octet-stream';

/** The calls that a request asks for. */
export interface RequestedCalls {
  kind: BodyKind;
  isBatch: boolean;
  paths: string[];
}

export const JSONL = 'application/jsonl';

const badRequest = (message: string, cause?: unknown): TRPCError =>
  new TRPCError({ code: 'BAD_REQUEST', message, cause });

export function parseRequestedCalls(head: RequestHead, pathSeparator: string): RequestedCalls {
  const path = withDots(decodePath(head.subpath), pathSeparator);
  const kind = bodyKindOf(head);
  const isBatch = kind === 'application/json' && head.query.get('batch') === '1';
  return { kind, isBatch, paths: isBatch ? path.split(',') : [path] };
}

/** Turns `post~byId` in a URL into the procedure's path, `post.byId`. As in tRPC, a URL with dots works too. */
export function withDots(path: string, pathSeparator: string): string {
  return pathSeparator === '.' ? path : path.replaceAll(pathSeparator, '.');
}

function decodePath(subpath: string): string {
  try {
    return subpath.includes('%') ? decodeURIComponent(subpath) : subpath;
  } catch (cause) {
    throw badRequest(`Invalid URL-encoding in path "${subpath}"`, cause);
  }
}

/**
 * Refuses other content types, as tRPC does, because any page can post those with the user's cookies and without a CORS
 * preflight.
 */
function bodyKindOf({ method, headers }: RequestHead): BodyKind {
  const given = headers['content-type'];
  const type = given === 'application/json' ? given : given?.split(';', 1)[0]!.trim().toLowerCase();
  if (type === 'application/json') return type;
  if (type === 'multipart/form-data' || type === 'application/octet-stream') {
    if (method === 'POST') return type;
    const message = `Only POST requests are supported for ${type} requests`;
    throw new TRPCError({ code: 'METHOD_NOT_SUPPORTED', message });
  }
  if (method === 'GET') return 'application/json';
  const message = given === undefined ? 'Missing content-type header' : `Unsupported content-type "${given}"`;
  throw new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message });
}

export function acceptOf(headers: IncomingHttpHeaders): TRPCRequestInfo['accept'] {
  const { accept, 'trpc-accept': named } = headers;
  if (named !== undefined) return named as typeof JSONL;
  return accept?.includes(JSONL) && accept.split(',').some((type) => type.trim() === JSONL) ? JSONL : null;
}

export function wantsEventStream({ accept }: IncomingHttpHeaders): boolean {
  return accept?.includes('text/event-stream') ?? false;
}

/**
 * Whether a request for a query is a watch. `EventSource` accepts only an event stream, and the client of a plain query
 * accepts other types.
 */
export function asksToWatch({ accept }: IncomingHttpHeaders): boolean {
  return accept === 'text/event-stream';
}

export function lastEventIdIn({ headers, query }: RequestHead): string | undefined {
  const header = headers['last-event-id'];
  if (header === undefined) return (query.get('lastEventId') ?? query.get('Last-Event-Id')) || undefined;
  return asUtf8(String(header)) || undefined;
}

/**
 * Decodes `Last-Event-ID`. A browser's EventSource sends UTF-8, `fetch` sends Latin-1, and Node reads each byte of a
 * header as one character.
 */
function asUtf8(header: string): string {
  const bytes = Buffer.from(header, 'latin1');
  return bytes.toString('latin1') === header && isUtf8(bytes) ? bytes.toString() : header;
}

export function connectionParamsIn(query: Query): TRPCRequestInfo['connectionParams'] {
  const text = query.get('connectionParams');
  if (text === null) return null;
  let params: unknown;
  try {
    params = JSON.parse(text);
  } catch {
    // The error is dropped, because its message quotes the text, which may hold a token.
    throw new TRPCError({ code: 'PARSE_ERROR', message: 'Not JSON-parsable query params' });
  }
  return parseConnectionParamsFromUnknown(params);
}

/** The type that all known procedures of a request share. Throws if their types differ. */
export function commonType(types: (TRPCProcedureType | 'unknown')[]): TRPCProcedureType | 'unknown' {
  const known = types.length === 1 ? types : [...new Set(types)].filter((type) => type !== 'unknown');
  if (known.length > 1) throw badRequest(`Cannot mix procedure types in call: ${known.join(', ')}`);
  return known[0] ?? 'unknown';
}

/** The HTTP methods by which a procedure may be called. A mutation never accepts GET. */
export function methodsOf(type: TRPCProcedureType, allowMethodOverride: boolean): string[] {
  if (type === 'mutation') return ['POST'];
  return allowMethodOverride ? ['GET', 'POST'] : ['GET'];
}

/** Parses the JSON of a request's inputs. `httpLink` sends no text for the input `undefined`. */
export function parseInputs(text: string | null): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch (cause) {
    throw asInputError(cause);
  }
}

/** Picks one call's input from the inputs of a batch. The transformer has not deserialised that input yet. */
export function inputAt(inputs: unknown, index: number): unknown {
  if (inputs === undefined) return undefined;
  if (typeof inputs !== 'object' || inputs === null || Array.isArray(inputs)) {
    throw badRequest('"input" needs to be an object when doing a batch call');
  }
  return (inputs as Record<number, unknown>)[index];
}

export function asInputError(cause: unknown): TRPCError {
  if (cause instanceof TRPCError) return cause;
  return badRequest((cause as Error | null)?.message ?? 'Invalid input', cause);
}
