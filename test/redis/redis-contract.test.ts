import { Cluster, Redis } from 'ioredis';
import { defineTopic } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';
import { describeWithRedis, freePort, startRedis } from '../support/redis.js';
import { describeBrokerContract } from '../pubsub/broker-contract.js';
import { describeStreamContract } from '../pubsub/stream-contract.js';
import { eventually, iterate, range, startNode, takeData } from '../pubsub/support.js';

describeWithRedis('the Redis broker', () => {
  let redis;
  beforeAll(async () => (redis = await startRedis()));
  afterAll(() => redis.stop());

  describe('from a URL', () => describeBrokerContract(() => redisBroker({ url: redis.url })));
  describe('streams', () => describeStreamContract(() => redisBroker({ url: redis.url }), true));

  describe('from a client with RESP2, a database and a key prefix', () => {
    const options = { protocol: 2, db: 3, keyPrefix: 'app:', lazyConnect: true };
    describeBrokerContract(() => redisBroker({ client: new Redis(redis.url, options) }));
  });
});

describeWithRedis('the Redis broker on a cluster of two', () => {
  const nodes = [];
  beforeAll(async () => {
    for (const index of range(2)) {
      const busPort = await freePort();
      const node = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${busPort}`]);
      nodes.push(node);
      await node.call('CLUSTER', 'ADDSLOTS', ...range(8192, index * 8192));
      if (index > 0) await nodes[0].call('CLUSTER', 'MEET', '127.0.0.1', node.port, busPort);
    }
    for (const node of nodes) {
      await eventually(async () => expect(await node.call('CLUSTER', 'INFO')).toContain('cluster_state:ok'));
    }
  });
  afterAll(() => Promise.all(nodes.map((node) => node.stop())));

  const makeBroker = () =>
    redisBroker({ client: new Cluster([{ host: '127.0.0.1', port: nodes[0].port }], { lazyConnect: true }) });

  describe('keeps the contract', () => describeBrokerContract(makeBroker));
  describe('streams', () => describeStreamContract(makeBroker, true));

  it('catches up after its connections are dropped', async () => {
    const topic = defineTopic('dropped', z.number());
    const { app, pubsub } = await startNode(makeBroker());
    try {
      const events = iterate(pubsub.subscribe(topic, {}));
      for (const value of range(6)) {
        await pubsub.publish(topic, {}, value);
        expect(await takeData(events, 1)).toEqual([value]);
        for (const node of nodes) await node.call('CLIENT', 'KILL', 'TYPE', value % 2 ? 'normal' : 'pubsub');
      }
    } finally {
      await app.close();
    }
  }, 25_000);
});
