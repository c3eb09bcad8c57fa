import { describeWithRedis } from '../support/redis.js';
import { HOST, LOGIN, startServer } from './support/server.js';
import { startTraffic } from './traffic/traffic.js';

describeWithRedis('nodes of an earlier release and of this one', () => {
  it.each(['0.1.0', '0.1.0-07e71ad'])(
    'serve each other’s events and ids through a rolling deploy and its rollback: %s',
    async (earlier) => {
      const redis = await startServer();
      const client = ['Redis', { host: HOST, port: redis.port, ...LOGIN, lazyConnect: true }];
      const old = { release: earlier, version: 6, client, timeoutMs: 60_000 };
      const { fleet, tally, check } = await startTraffic([old, old], ['events']);

      for (const release of [undefined, earlier]) {
        for (const index of [0, 1]) {
          await fleet.replace(index, 'SIGTERM', { release });
          // The balancer deals the clients anew, so they resume on one release from ids of the other.
          for (let cuts = 0; cuts < 2; cuts++) {
            fleet.balancer.cut();
            await check();
          }
          await redis.call('CLIENT', 'KILL', 'USER', 'trpc');
          await check();
        }
      }
      expect(tally).toMatchObject({ gapErrors: 0, rejected: 0 });
    },
    600_000,
  );
});
