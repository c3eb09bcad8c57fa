// Starts the app that lies beside this file, calls each procedure with the stock client, and prints what arrives.
// It is a process of its own, since inside jest superjson takes the plain objects of Node for instances.
import 'reflect-metadata';
import { writeFileSync } from 'node:fs';
import { NestFactory } from '@nestjs/core';
import { createTRPCUntypedClient, createWSClient, httpLink, wsLink } from '@trpc/client';
import { AppRouterHost } from 'nestjs-trpc-gateway';
import superjson from 'superjson';
import { WebSocket } from 'ws';
import { AppModule } from './src/app.js';

const EVENTS = 3;
const transformer = process.argv[2] === 'superjson' ? superjson : undefined;

/** A value as its kind and its parts, which JSON can carry. */
function describe(value) {
  if (value === null || value === undefined) return { kind: String(value), code: String(value) };
  if (typeof value === 'bigint') return { kind: 'bigint', code: `${value}n` };
  if (typeof value !== 'object') return { kind: typeof value, code: JSON.stringify(value) };
  if (Array.isArray(value)) return { kind: 'Array', items: value.map(describe) };
  if (value instanceof Set || value instanceof Map)
    return { kind: value.constructor.name, items: [...value].map(describe) };
  const { name } = value.constructor;
  if (name !== 'Object' && name in globalThis) return { kind: name, code: `of<InstanceType<typeof ${name}>>()` };
  return { kind: 'Object', fields: Object.entries(value).map(([key, field]) => [key, describe(field)]) };
}

const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
await app.listen(0, '127.0.0.1');
const url = `://127.0.0.1:${app.getHttpServer().address().port}/trpc`;
const socket = createWSClient({ url: `ws${url}`, WebSocket });
const links = [httpLink({ url: `http${url}`, transformer }), wsLink({ client: socket, transformer })];
const [overHttp, overSocket] = links.map((link) => createTRPCUntypedClient({ links: [link] }));

const eventsOf = (path) =>
  new Promise((resolve, reject) => {
    const events = [];
    const subscription = overSocket.subscription(path, undefined, {
      onData: (event) => events.push(event) === EVENTS && (resolve([...events]), subscription.unsubscribe()),
      onStopped: () => resolve(events),
      onComplete: () => resolve(events),
      onError: reject,
    });
  });

const arrived = {};
for (const [path, { _def }] of Object.entries(app.get(AppRouterHost).appRouter._def.procedures)) {
  const isStream = _def.type === 'subscription';
  try {
    const values = isStream ? await eventsOf(path) : [await overHttp.query(path), await overSocket.query(path)];
    arrived[path] = { of: isStream ? 'events' : 'result', values: values.map(describe) };
  } catch (error) {
    const isDeclared = error.data?.details !== undefined;
    arrived[path] = isDeclared ? { of: 'details', values: [describe(error.data.details)] } : { failure: error.message };
  }
}
writeFileSync('arrived.json', JSON.stringify(arrived));
await socket.close();
await app.close();
// The database of an app need not let go.
process.exit(0);
