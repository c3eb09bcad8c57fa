import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { range } from '../../pubsub/support.js';
import { nameOf, VERSIONS } from '../support/nodes.js';
import { startAnswers } from './answers.js';
import { startRooms } from './rooms.js';
import { KEYS, startTraffic } from './traffic.js';

const SEED = process.env.FAULT_SEED ?? '1';
const SECONDS = Number(process.env.FAULT_SECONDS ?? 0);
if (!(SECONDS >= 0)) throw new Error(`FAULT_SECONDS must be a number, but is "${process.env.FAULT_SECONDS}".`);

export const RUN_LIMIT_MS = (SECONDS + 900) * 1000;

/** The seed fixes the faults, their order, their victims and their lengths. How they meet the traffic is up to the machine. */
function dice() {
  let draws = 0;
  const random = () => createHash('sha256').update(`${SEED} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const pick = (items) => items[Math.floor(random() * items.length)];
  return { pick, linger: (mostMs) => sleep(random() * mostMs) };
}

/** Deals each fault once, in a random order, and again until `FAULT_SECONDS` are over. Checks the promise after each. */
export async function runFaults(title, redis, { harmless, lossy }) {
  const configs = VERSIONS.map((version) => ({ version, client: redis.client, timeoutMs: 2000 }));
  const traffic = await startTraffic(configs, ['events', 'state']);
  const answers = startAnswers(traffic);
  const rooms = startRooms(traffic);
  const { tally } = traffic;
  const { pick, linger } = dice();
  const faults = { ...harmless, ...lossy };
  const told = () => tally.gapErrors + tally.newSnapshots;
  const dealt = Object.fromEntries(Object.keys(faults).map((name) => [name, { times: 0, told: 0, rejected: 0 }]));
  const end = Date.now() + SECONDS * 1000;

  for (let deck = Object.keys(faults), round = 1; deck.length > 0; round++) {
    const name = pick(deck);
    const key = pick(range(KEYS));
    const before = { told: told(), rejected: tally.rejected, failedAnswers: answers.tally.failed };
    try {
      const primary = await redis.primaryOf(nameOf(key));
      rooms.resume();
      await faults[name]({ redis, traffic, key, primary, replicas: await redis.replicasOf(primary), pick, linger });
      await Promise.all([rooms.check(), redis.healthy().then(() => Promise.all([traffic.check(), answers.check()]))]);
      // A node that dies takes its answers with it.
      if (name in harmless && name !== 'kill a node') expect(answers.tally.failed).toBe(before.failedAnswers);
      if (name in harmless) expect(told() - before.told).toBe(0);
    } catch (cause) {
      throw new Error(`FAULT_SEED=${SEED} failed in round ${round}, "${name}".`, { cause });
    }
    dealt[name].times++;
    dealt[name].told += told() - before.told;
    dealt[name].rejected += tally.rejected - before.rejected;
    deck = deck.filter((other) => other !== name);
    if (deck.length === 0 && Date.now() < end) deck = Object.keys(faults);
  }

  // Else the run has shown nothing about losses.
  expect(Math.min(tally.gapErrors, tally.newSnapshots, answers.tally.whole)).toBeGreaterThan(0);
  const lines = Object.entries(dealt).map(([name, counts]) => `  ${name}: ${JSON.stringify(counts)}\n`);
  if (SECONDS > 0)
    process.stderr.write(
      `${title}, seed ${SEED}: ${JSON.stringify({ ...tally, answers: answers.tally })}\n${lines.join('')}`,
    );
}
