import type { Redis } from 'ioredis';
import { SCRIPTS, type Replies } from './scripts.js';
import type { ConnectedSocket } from './servers/server-connection.js';

type Argument = string | number;

/** A script to run on the primary of its keys. The script must be safe to repeat. */
export interface ScriptCall<TScript extends keyof Replies, TResult> {
  readonly script: TScript;
  /** The keys must be in one cluster slot. */
  readonly keys: string[];
  /** Whether `read` will wait for replicas. The script is then not sent to a server that forbids WAIT. */
  readonly needsWait?: boolean;
  args(socket: ConnectedSocket): Argument[];
  /**
   * Turns the reply into the result. After a transient error of `read`, the script is sent again. `sentAt` is on the
   * clock of `performance.now()`.
   */
  read(reply: Replies[TScript], socket: ConnectedSocket, sentAt: number): TResult | Promise<TResult>;
}

export function defineScripts(client: Redis): void {
  for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(name, { lua });
}

/**
 * Sends a script once, and follows a cluster's redirection. `socketAt` takes a server's address as Redis announces it,
 * and gives `undefined` if that server is not ready or the call has been given up.
 */
export async function tryScript<TScript extends keyof Replies, TResult>(
  call: ScriptCall<TScript, TResult>,
  first: ConnectedSocket,
  socketAt: (announced: string) => ConnectedSocket | undefined,
): Promise<TResult> {
  let socket = first;
  let sentAt = performance.now();
  let reply: unknown;
  try {
    reply = await send(call, socket);
  } catch (error) {
    const [, redirection, announced] = /^(MOVED|ASK) \d+ (\S+:\d+)/.exec((error as Error).message) ?? [];
    if (!announced || (redirection === 'ASK' && !(await haveLeft(call.keys, first.connection.client)))) throw error;
    const next = socketAt(announced);
    if (!next) throw error;
    socket = next;
    sentAt = performance.now();
    reply = await (redirection === 'ASK' ? sendToImporter(call, socket) : send(call, socket));
  }
  return call.read(reply as Replies[TScript], socket, sentAt);
}

function send({ script, keys, args }: ScriptCall<keyof Replies, unknown>, socket: ConnectedSocket): Promise<unknown> {
  const client = socket.connection.client as unknown as Record<
    keyof Replies,
    (...args: Argument[]) => Promise<unknown>
  >;
  return client[script](keys.length, ...keys, ...args(socket));
}

/**
 * A server that imports a slot refuses a call with several keys unless all of those keys exist, and a new receipt never
 * exists. So only the first key is declared. The script is sent with EVAL, because ioredis's retry after NOSCRIPT would
 * come without ASKING.
 */
async function sendToImporter(call: ScriptCall<keyof Replies, unknown>, socket: ConnectedSocket): Promise<unknown> {
  const { client } = socket.connection;
  const [, reply] = await Promise.all([
    client.asking(),
    client.eval(SCRIPTS[call.script], 1, ...call.keys, ...call.args(socket)),
  ]);
  return reply;
}

/**
 * Whether none of the keys is left on the exporting server. A key that exists on both servers would stop the slot's
 * migration.
 */
async function haveLeft(keys: string[], exporter: Redis): Promise<boolean> {
  const probes = await Promise.allSettled(keys.map((key) => exporter.eval('return 1', 1, key)));
  return probes.every((probe) => probe.status === 'rejected' && (probe.reason as Error).message.startsWith('ASK '));
}
