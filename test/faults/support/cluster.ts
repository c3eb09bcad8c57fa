import { range } from '../../pubsub/support.js';
import {
  ADMIN_PASSWORD,
  all,
  DATA_SETTINGS,
  follows,
  HOST,
  isPrimary,
  lastingPort,
  LOGIN,
  settled,
  startServer,
} from './server.js';

const SLOTS_EACH = 5462;

/** Three primaries, each with a replica. They fail over only when told or allowed to, so a slow machine causes none. */
export async function startCluster() {
  const settings = [
    ...[...DATA_SETTINGS, 'cluster-enabled yes', 'cluster-node-timeout 1500', 'cluster-replica-validity-factor 0'],
    ...['cluster-allow-replica-migration no', 'cluster-replica-no-failover yes'],
  ];
  const servers = await Promise.all(
    range(6).map(async (index) => {
      const bus = await lastingPort();
      const server = await startServer([...settings, `cluster-port ${bus}`]);
      await server.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
      return Object.assign(server, { bus, id: await server.call('CLUSTER', 'MYID') });
    }),
  );
  for (const [index, server] of servers.entries()) {
    const first = index * SLOTS_EACH;
    if (index < 3) await server.call('CLUSTER', 'ADDSLOTSRANGE', first, Math.min(first + SLOTS_EACH - 1, 16_383));
    for (const { port, bus } of servers.slice(0, index)) await server.call('CLUSTER', 'MEET', HOST, port, bus);
  }
  for (const index of range(3)) await settled(() => servers[index + 3].call('CLUSTER', 'REPLICATE', servers[index].id));

  const partnerOf = (server) => servers[(servers.indexOf(server) + 3) % 6];
  const slotOf = (name) => servers[0].call('CLUSTER', 'KEYSLOT', name);
  const primaries = () =>
    Promise.all(servers.slice(0, 3).map(async (server) => ((await isPrimary(server)) ? server : partnerOf(server))));
  const layoutBy = async (server) =>
    (await server.call('CLUSTER', 'SLOTS')).map(([from, to, ...nodes]) => ({
      from,
      to,
      ports: nodes.map(([, port]) => port),
    }));

  const deployment = {
    servers,
    primaries,
    /** The arguments of ioredis's constructor. */
    client: ['Cluster', servers.map(({ address }) => address), { redisOptions: { ...LOGIN }, lazyConnect: true }],
    replicasOf: async (primary) => [partnerOf(primary)],
    async allowFailover(primary, allowed) {
      await partnerOf(primary).call('CONFIG', 'SET', 'cluster-replica-no-failover', allowed ? 'no' : 'yes');
      // Something else may have saved the configuration meanwhile, and a restart would bring that back.
      await partnerOf(primary).call('CONFIG', 'REWRITE');
    },
    replaced: (primary) => settled(() => isPrimary(partnerOf(primary))),

    async primaryOf(name) {
      const slot = await slotOf(name);
      const { ports } = (await layoutBy(servers[0])).find(({ from, to }) => from <= slot && slot <= to);
      return servers.find(({ port }) => port === ports[0]);
    },

    async failOver(primary, ...mode) {
      const replica = partnerOf(primary);
      let askedAt = -Infinity;
      await settled(async () => {
        // Redis gives a failover up after five seconds.
        if (Date.now() - askedAt > 6000) {
          askedAt = Date.now();
          await replica.call('CLUSTER', 'FAILOVER', ...mode);
        }
        return isPrimary(replica);
      });
    },

    /** Begins to move the slot of a name, in the steps of redis-cli. */
    async openSlot(name, to) {
      const [slot, from] = [await slotOf(name), await deployment.primaryOf(name)];
      await to.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from.id);
      await from.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to.id);
      const keys = () => from.call('CLUSTER', 'GETKEYSINSLOT', slot, 100_000);
      const migrate = (names) =>
        from.call('MIGRATE', HOST, to.port, '', 0, 60_000, 'AUTH', ADMIN_PASSWORD, 'KEYS', ...names);
      return {
        async move(wanted = (_name) => true) {
          const names = (await keys()).filter(wanted);
          if (names.length > 0) await migrate(names);
          return names.length;
        },
        async close() {
          const others = (await primaries()).filter((server) => server !== to && server !== from);
          for (const server of [to, from, ...others]) await server.call('CLUSTER', 'SETSLOT', slot, 'NODE', to.id);
        },
      };
    },

    healthy: () =>
      settled(async () => {
        const layout = await layoutBy(servers[0]);
        const agrees = async (server) =>
          (await server.call('CLUSTER', 'INFO')).includes('cluster_state:ok') &&
          !/,fail\b/.test(await server.call('CLUSTER', 'NODES')) &&
          JSON.stringify(await layoutBy(server)) === JSON.stringify(layout);
        const isFollowed = (primary) => follows(partnerOf(primary), primary);
        return (
          layout.every(({ ports }) => ports.length === 2) &&
          (await all(servers, agrees)) &&
          all(await primaries(), isFollowed)
        );
      }),
  };
  await deployment.healthy();
  return deployment;
}
