// What Fastify 4 and 5 and @fastify/middie keep under private symbols. Each function probes for what it reads.
import type { IncomingMessage } from 'node:http';
import { probeReach, requireReach, type Reach } from '../../../reaches/reach.js';
import { bySymbol } from '../platform.js';
import type { FastifyReply, FastifyRequest } from './fastify-exchange.js';

type Hook = (req: FastifyRequest, reply: FastifyReply, done: () => void) => void;
type Hooks = Record<string, Hook[] | undefined>;
type RequestClass = new (id: string, params: object, raw: IncomingMessage) => { ip?: string };

const BEFORE_HANDLER = ['onRequest', 'preParsing', 'preValidation', 'preHandler'];

function symbolReach(description: string, loss: string): Reach {
  return { package: 'fastify', via: '@nestjs/platform-fastify', member: `the symbol "${description}"`, loss };
}

function hooksOf(scope: object): Hooks | undefined {
  const hooks = bySymbol<Hooks>(scope, 'fastify.hooks');
  return Array.isArray(hooks?.onRequest) ? hooks : undefined;
}

/** Call it before `prependHook()`, which runs later, inside a plugin. `isCheck` says that a check depends on the hook. */
export function probePrependHook(app: object, isCheck: boolean): void {
  const isFound = hooksOf(app) !== undefined;
  const lostCheck = 'an SSE stream could stay open after TRPCConnections has closed its user';
  if (isCheck) requireReach(isFound, symbolReach('fastify.hooks', lostCheck));
  const loss = "a call that a hook rejects gets a reply that tRPC's client cannot read, and no span";
  probeReach(isFound, symbolReach('fastify.hooks', loss));
}

/** Makes `hook` the first for the routes of `scope`. `addHook()` would put it after the hooks that the scope inherits. */
export function prependHook(scope: object, hook: Hook): void {
  hooksOf(scope)?.onRequest!.unshift(hook);
}

/** The hooks that run before a handler in `scope`. */
export function hooksBeforeHandler(scope: object): Hook[] {
  const hooks = hooksOf(scope);
  probeReach(!!hooks, symbolReach('fastify.hooks', 'start-up cannot tell whether sockets skip hooks of the app'));
  return BEFORE_HANDLER.flatMap((step) => hooks?.[step] ?? []);
}

/** What `app.use()` has been given so far. `undefined` if middie is loaded and its list is not where it was. */
export function usedMiddleware(app: object): { path: string; name: string }[] | undefined {
  const entries = bySymbol<[unknown, unknown][]>(app, 'fastify-middie-middlewares');
  if (!entries) return 'use' in app ? undefined : [];
  return entries.map(([first, second]) => ({
    path: typeof first === 'string' ? first.replace(/[*{(:].*/, '') : '',
    name: ((second ?? first) as { name?: string }).name ?? '',
  }));
}

/** Returns a function that reads the client's address as `request.ip` does, under the app's `trustProxy`. */
export function addressReader(app: object): (req: IncomingMessage) => string | undefined {
  const Request = bySymbol<RequestClass>(app, 'fastify.Request');
  const loss = "a socket's req.ip ignores trustProxy, and is the proxy's address";
  const isFound = probeReach(typeof Request === 'function', symbolReach('fastify.Request', loss));
  return (req) => (isFound ? new Request!('', {}, req).ip : req.socket.remoteAddress);
}
