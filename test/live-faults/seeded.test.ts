// FAULT_SEED repeats the choices of a run, and FAULT_SECONDS sets the least time for which it writes.
import { setTimeout as sleep } from 'node:timers/promises';
import { QueryClient, QueryObserver } from '@tanstack/react-query';
import { createTRPCClient, httpLink } from '@trpc/client';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import { liveQueries, resumeLink, sharedSubscriptionLink } from 'nestjs-trpc-gateway/client';
import pg from 'pg';
import { connect } from '../client/support.js';
import { afterTest, until } from '../support/app.js';
import { startRedis } from '../support/redis.js';
import { BOARD_SQL, SCHEMA_SQL, TEAMS } from './fixtures/schema.mjs';
import { startFleet } from './support/fleet.js';
import { describeWithPostgres, startPostgres } from './support/postgres.js';

const SEED = Number(process.env.FAULT_SEED ?? 1);
const SECONDS = Number(process.env.FAULT_SECONDS ?? 0);
const TABS = 12;
const WRITERS = 6;
/** Longer than the client's longest back-off. */
const SETTLE_MS = 45_000;

/** Returns a function that gives whole numbers below its argument. Each actor has its own, since actors interleave. */
function randomFor(actor) {
  let state = SEED * 1000 + actor;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor(((Math.imul(state ^ (state >>> 15), 0x85ebca6b) >>> 0) / 2 ** 32) * below);
  };
}

async function startWorld() {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  afterTest(() => Promise.all([postgres.stop(), redis.stop()]));
  const db = new pg.Client(postgres.url);
  await db.connect();
  afterTest(() => db.end());
  await db.query(SCHEMA_SQL);
  const fleet = await startFleet({ postgresUrl: postgres.url, redisUrl: redis.url });
  const counts = { commits: 0, rollbacks: 0, failedWrites: 0, values: 0, refetches: 0, comparisons: 0 };
  return { db, redis, fleet, counts, problems: [], cardsByVersion: new Map() };
}

/** A browser tab that observes three boards. It notes each value that is older than the last, or is no real state. */
async function openTab(index, { fleet, counts, problems, cardsByVersion }) {
  const random = randomFor(100 + index);
  const { client, proxy } = await connect(undefined, index % 3 === 2 ? 'sse' : 'ws', {
    links: index % 2 ? [sharedSubscriptionLink(), resumeLink({ retry: true })] : [],
    pickPort: () => fleet.nodes[random(2)].port,
  });
  const queryClient = new QueryClient();
  afterTest(() => queryClient.clear());
  const trpc = createTRPCOptionsProxy({ client, queryClient });
  const live = liveQueries(client);

  const boards = [0, 1, 2].map((offset) => {
    const team = (index + offset) % TEAMS;
    const procedure = offset === 0 ? 'board' : 'sharedBoard';
    const name = `tab ${index}, ${procedure} of team ${team}`;
    const observer = new QueryObserver(queryClient, live(trpc[procedure].queryOptions({ team })));
    let last;
    const onResult = ({ data }) => {
      if (!data || data === last) return;
      counts.values++;
      if (data.version < last?.version) problems.push(`${name} went from version ${last.version} to ${data.version}`);
      const [key, cards] = [`${team}/${data.version}`, JSON.stringify(data.cards)];
      if ((cardsByVersion.get(key) ?? cards) !== cards) problems.push(`${name} has other cards at ${data.version}`);
      cardsByVersion.set(key, cards);
      last = data;
    };
    afterTest(observer.subscribe(onResult));
    return { team, name, observer };
  });
  return { proxy, boards };
}

async function writeOnce(random, { fleet, counts }) {
  const [team, id, first] = [random(TEAMS), random(40), random(2)];
  const input = {
    team,
    ...(random(4)
      ? { kind: 'put', values: [id, team, `${random(1e6)}`, random(100)] }
      : { kind: 'remove', values: [id, team] }),
    invalidatesEarly: random(2) === 0,
    rollsBack: random(6) === 0,
    pausesMs: [random(30), random(15)],
  };
  const node = [fleet.nodes[first], fleet.nodes[1 - first]].find(({ takesWrites }) => takesWrites);
  const client = createTRPCClient({ links: [httpLink({ url: `http://127.0.0.1:${node.port}/trpc` })] });
  const write = client.write.mutate(input);
  node.writes.add(write);
  try {
    const version = await write;
    counts.commits++;
    return { team, version };
  } catch (error) {
    counts[error.data?.code === 'CONFLICT' ? 'rollbacks' : 'failedWrites']++;
  } finally {
    node.writes.delete(write);
  }
}

/** Resolves once every cache equals the database. Nothing writes or refetches meanwhile. */
async function expectConvergence(boards, { db, counts }) {
  const stored = [];
  for (let team = 0; team < TEAMS; team++) stored.push((await db.query(BOARD_SQL, [team])).rows[0]);
  const wrong = () =>
    boards.flatMap(({ team, name, observer }) => {
      const { data, isStale, status } = observer.getCurrentResult();
      const isRight = status === 'success' && !isStale && JSON.stringify(data) === JSON.stringify(stored[team]);
      return isRight ? [] : [{ name, status, isStale, has: data?.version, stored: stored[team].version }];
    });
  await until(() => wrong().length === 0, SETTLE_MS).catch(() => {});
  expect(wrong()).toEqual([]);
  counts.comparisons += boards.length;
}

describeWithPostgres(`live queries under faults, with seed ${SEED}`, () => {
  it(
    'leaves every cache equal to the database whenever the writes stop',
    async () => {
      const world = await startWorld();
      const { redis, fleet, counts, problems } = world;
      const tabs = [];
      for (let index = 0; index < TABS; index++) tabs.push(await openTab(index, world));
      const boards = tabs.flatMap((tab) => tab.boards);
      const random = randomFor(0);
      const writers = Array.from({ length: WRITERS }, (_, index) => randomFor(1 + index));

      // Each fault calls `stopWrites`, as early as it can. A later write would repair what the fault has lost.
      const faults = {
        none: (stopWrites) => stopWrites(),
        async 'a writer refetches'(stopWrites) {
          const written = await writeOnce(random, world);
          for (const { observer, name } of boards.filter(({ team }) => team === written?.team)) {
            const { data } = await observer.refetch();
            counts.refetches++;
            if (data.version < written.version) problems.push(`${name} refetched an older version than it wrote`);
          }
          await stopWrites();
        },
        async 'sockets are cut'(stopWrites) {
          for (const { proxy } of tabs) if (random(3)) proxy.cut();
          await stopWrites();
        },
        'a node shuts down': (stopWrites) =>
          Promise.all([fleet.restart(random(2), 'SIGTERM'), sleep(random(100)).then(stopWrites)]),
        'a node is killed': (stopWrites) =>
          Promise.all([fleet.restart(random(2), 'SIGKILL'), sleep(200).then(stopWrites)]),
        async 'Redis is flushed'(stopWrites) {
          await Promise.all([redis.call('FLUSHALL'), stopWrites()]);
        },
        async 'Redis drops its subscribers'(stopWrites) {
          await Promise.all([redis.call('CLIENT', 'KILL', 'TYPE', 'pubsub'), stopWrites()]);
        },
        async 'Redis restarts without its data'(stopWrites) {
          await redis.kill();
          await sleep(random(300));
          await stopWrites();
          await redis.start();
        },
      };

      const names = Object.keys(faults);
      const endAt = Date.now() + SECONDS * 1000;
      let rounds = 0;
      for (; rounds < names.length || Date.now() < endAt; rounds++) {
        let isWriting = true;
        const writing = Promise.all(
          writers.map(async (ownRandom) => {
            while (isWriting) await writeOnce(ownRandom, world);
          }),
        );
        await sleep(200 + random(300));
        const name = names[rounds] ?? names[random(names.length)];
        await faults[name](() => ((isWriting = false), writing));
        await expectConvergence(boards, world).catch((error) => {
          error.message = `After round ${rounds} (${name}): ${error.message}`;
          throw error;
        });
        expect(problems).toEqual([]);
      }

      process.stderr.write(`Seed ${SEED}: ${JSON.stringify({ rounds, ...counts })}\n`);
      expect(counts.rollbacks).toBeGreaterThan(0);
      expect(counts.commits).toBeGreaterThan(counts.failedWrites);
    },
    SECONDS * 1000 + 240_000,
  );
});
