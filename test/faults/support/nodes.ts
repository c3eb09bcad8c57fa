import * as six from 'ioredis';
import * as five from 'ioredis5';
import { defineTopic } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';
import { afterTest, recordingLogger } from '../../support/app.js';
import { iterate, startNode } from '../../pubsub/support.js';

export const VERSIONS = [5, 6];

export const topic = defineTopic('counts/:id', z.number(), { history: { size: 100_000 } });
export const nameOf = (id, part = 'head') => `trpc:{counts/id=${id}}:${part}`;

const slotOf = (name) => new six.Command('get', [name]).getSlot();
let lastId = 0;

/** A new id that puts `<prefix><id>` into the cluster slot of `key`, so that a fault which aims at `key` hits both. */
export function idBeside(key, prefix) {
  const slot = slotOf(nameOf(key));
  while (slotOf(`${prefix}${++lastId}`) !== slot);
  return lastId;
}

/** A subscription listens only from its first read on. */
function begun(iterator) {
  const reads = [iterator.next()];
  reads[0].catch(() => {});
  return { next: () => reads.pop() ?? iterator.next() };
}

/** An app in this process. `client` holds the name of an ioredis class and its arguments. */
export async function openNode(version, [kind, ...args], options = {}) {
  const client = new { 5: five, 6: six }[version][kind](...args);
  const { app, pubsub } = await startNode(redisBroker({ client, timeoutMs: 60_000, ...options }));
  const { logger, errors, warnings } = recordingLogger();
  app.useLogger(logger);
  afterTest(() => app.close());
  return {
    ...{ client, errors, warnings, pubsub },
    end: (id) => pubsub.end(topic, { id }),
    publish: (id, value) => pubsub.publish(topic, { id }, value),
    position: (id) => pubsub.position(topic, { id }),
    events: (id, lastEventId) => begun(iterate(pubsub.subscribe(topic, { id }, { lastEventId }))),
  };
}

/** One app on ioredis 5 and one on 6, so that each fault meets both. */
export const openNodes = (client, options = {}) =>
  Promise.all(VERSIONS.map((version) => openNode(version, client, options)));

export const fromNow = (nodes, id) => Promise.all(nodes.map(async (node) => node.events(id, await node.position(id))));
