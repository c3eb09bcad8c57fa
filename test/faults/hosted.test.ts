import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { jest } from '@jest/globals';
import { afterTest } from '../support/app.js';
import { describeWithRedis } from '../support/redis.js';
import { takeData } from '../pubsub/support.js';
import { startCluster } from './support/cluster.js';
import { fromNow, nameOf, openNode, openNodes, VERSIONS } from './support/nodes.js';
import { startSentinels } from './support/sentinels.js';
import { DATA_SETTINGS, HOST, LOGIN, settled, startServer } from './support/server.js';

jest.setTimeout(120_000);

const clientOf = ({ port }) => ['Redis', { host: HOST, port, ...LOGIN, lazyConnect: true }];

async function listen(server) {
  await once(server.listen(0, HOST), 'listening');
  afterTest(() => server.close());
  return server.address().port;
}

async function rotatePassword(servers, nodes, optionsOf) {
  const subscribers = await fromNow(nodes, 'a');
  for (const server of servers) await server.call('ACL', 'SETUSER', 'trpc', 'resetpass', '>next');
  for (const { client } of nodes) optionsOf(client).password = 'next';
  for (const server of servers) await server.call('CLIENT', 'KILL', 'USER', 'trpc');
  for (const [index, node] of nodes.entries()) await node.publish('a', index);
  for (const events of subscribers) expect(await takeData(events, 2)).toEqual([0, 1]);
}

describeWithRedis('Redis as a hosted service', () => {
  it('one server: the broker follows a rotated password, and has nothing to warn of', async () => {
    const redis = await startServer([...DATA_SETTINGS, 'maxmemory-policy allkeys-lru']);
    const nodes = await openNodes(clientOf(redis));
    await rotatePassword([redis], nodes, (client) => client.options);
    expect(nodes.flatMap(({ warnings }) => warnings)).toEqual([]);
  });

  it('Sentinel: the broker follows a rotated password, and refuses the address of a sentinel', async () => {
    const redis = await startSentinels();
    await rotatePassword(redis.servers, await openNodes(redis.client), (client) => client.options);

    const { sentinelPassword: password } = redis.client[1];
    const node = await openNode(6, ['Redis', { ...redis.sentinels[0].address, password, lazyConnect: true }]);
    await expect(node.publish('a', 1)).rejects.toThrow('This address is a Redis sentinel');
  });

  it('a cluster: one address is refused for every key, and the broker follows a rotated password', async () => {
    const redis = await startCluster();
    for (const version of VERSIONS) {
      const node = await openNode(version, clientOf(redis.servers[0]));
      for (const id of 'abcdef') await expect(node.publish(id, 1)).rejects.toThrow('Pass a Cluster');
      await expect(node.events('a').next()).rejects.toThrow('Pass a Cluster');
      expect(node.errors).toEqual([expect.stringContaining('Pass a Cluster')]);
    }
    const nodes = await openNodes(redis.client);
    await rotatePassword(redis.servers, nodes, (client) => client.options.redisOptions);
    // Only a node that can still read the slots learns of the new primary.
    const primary = await redis.primaryOf(nameOf('a'));
    await redis.failOver(primary);
    await redis.replaced(primary);
    for (const node of nodes) await node.publish('a', 2);
    expect(nodes.flatMap(({ warnings }) => warnings)).toEqual([]);
  });

  it('a policy that evicts is named once', async () => {
    const redis = await startServer([...DATA_SETTINGS, 'maxmemory 64mb', 'maxmemory-policy volatile-lru']);
    for (const version of VERSIONS) {
      const node = await openNode(version, clientOf(redis));
      await node.publish('a', 1);
      await redis.call('CLIENT', 'KILL', 'USER', 'trpc');
      await node.publish('a', 2);
      expect(node.warnings).toEqual([expect.stringContaining('maxmemory-policy "volatile-lru"')]);
    }
  });

  it('a server without WAIT refuses each write before it is stored, and still serves reads', async () => {
    const redis = await startServer([
      ...DATA_SETTINGS.map((line) => line.replace(' +wait', '')),
      'rename-command WAIT ""',
    ]);
    for (const node of await openNodes(clientOf(redis), { waitForReplicas: 1 })) {
      const before = await node.position('a');
      await expect(node.publish('a', 1)).rejects.toThrow('"waitForReplicas" needs the command WAIT');
      await expect(node.end('a')).rejects.toThrow('nothing was stored');
      expect(await node.position('a')).toBe(before);
    }
    expect(await redis.call('HKEYS', nameOf('a'))).toEqual(['offset', 'stamp']);
  });

  it('the address of a replica is named in the log', async () => {
    const primary = await startServer();
    const replica = await startServer([...DATA_SETTINGS, `replicaof ${HOST} ${primary.port}`]);
    const node = await openNode(6, clientOf(replica), { timeoutMs: 1000 });
    await settled(async () => {
      await node.publish('a', 1).catch(() => {});
      return [...node.warnings, ...node.errors].some((line) => line.includes('READONLY'));
    });
  });

  describe.each(VERSIONS)('on ioredis %i', (version) => {
    it.each([
      ['a URL', 'localhost', (port) => ['Redis', `rediss://localhost:${port}`, { family: 4, lazyConnect: true }]],
      [
        'a cluster',
        'localhost',
        (port) => [
          'Cluster',
          [{ host: 'localhost', port }],
          { dnsLookup: (name, done) => done(null, name), redisOptions: { tls: {}, family: 4 }, lazyConnect: true },
        ],
      ],
      [
        'a client with its own name',
        'own.test',
        (port) => ['Redis', { host: 'localhost', port, family: 4, tls: { servername: 'own.test' }, lazyConnect: true }],
      ],
    ])('the TLS hello names the server for %s', async (_, expected, makeClient) => {
      // The server has no certificate, so each handshake fails after the hello.
      let name;
      const server = createTlsServer({ SNICallback: (given, done) => done(null, void (name = given)) });
      const failed = once(server, 'tlsClientError');
      const node = await openNode(version, makeClient(await listen(server)), { timeoutMs: 100 });
      await Promise.all([failed, node.position('a').catch(() => {})]);
      expect(name).toBe(expected);
    });

    it('a SUBSCRIBE that is refused for its several channels is split', async () => {
      const redis = await startServer([...DATA_SETTINGS]);
      // A mock of a sharded service: it turns a SUBSCRIBE of two channels into a script that fails.
      const script = "return redis.error_reply('CROSSSLOT mock')";
      const refusal = `*3\r\n$4\r\neval\r\n$${script.length}\r\n${script}\r\n$1\r\n0\r\n`;
      let refusals = 0;
      const refuse = () => (refusals++, refusal);
      const port = await listen(
        createServer((client) => {
          const server = connect(redis.port, HOST).on('error', () => {});
          server.pipe(client.on('error', () => {}).on('close', () => server.destroy()));
          client.on('data', (data) =>
            server.write(`${data}`.replace(/\*3\r\n\$9\r\nsubscribe(\r\n.+){4}\r\n/g, refuse)),
          );
        }),
      );
      const node = await openNode(version, clientOf({ port }));
      const starts = await Promise.all(['a', 'b'].map((id) => node.position(id)));
      const subscribers = ['a', 'b'].map((id, index) => node.events(id, starts[index]));
      await settled(async () => (await redis.call('PUBSUB', 'CHANNELS')).length === 2);
      for (const id of 'ab') await node.publish(id, 1);
      for (const events of subscribers) expect(await takeData(events, 1)).toEqual([1]);
      expect([refusals, node.errors]).toEqual([1, []]);
    });
  });
});
