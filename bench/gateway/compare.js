// Each server has a process of its own, and they take turns.
import { startServer } from './processes.js';

/** A run of all scenarios takes short turns, to end within six minutes. A scenario that is named gets longer ones. */
const isNamed = process.argv.length > 2;
export const ROUNDS = isNamed ? 21 : 11;
const ROUND_MS = isNamed ? 250 : 150;
const WARM_UP_MS = isNamed ? 3000 : 1600;
/** V8 optimises a function after so many runs, whatever the time, and its compiler's CPU would count as the server's. */
const WARM_UP_OPERATIONS = isNamed ? 20_000 : 8000;

const percentile = (values, share) => Float64Array.from(values).sort()[Math.floor(values.length * share)];
export const median = (values) => percentile(values, 0.5);
export const rounded = (value) => Number(value.toPrecision(3));

/**
 * `contenders` maps a name to the servers that work together under it, or to `[servers, load]` if it has a load of its
 * own. Ratios are to the first.
 */
export async function compare(contenders, sharedLoad) {
  const entries = await Promise.all(
    Object.entries(contenders).map(async ([name, contender]) => {
      const [specs, startLoad] = sharedLoad ? [contender, sharedLoad] : contender;
      return { name, startLoad, servers: await Promise.all(specs.map((spec) => startServer(...spec))), rounds: [] };
    }),
  );
  for (const entry of entries) {
    entry.load = await entry.startLoad(entry.servers);
    let operations = (await entry.load.run(WARM_UP_MS)).length;
    while (operations < WARM_UP_OPERATIONS) operations += (await entry.load.run(500)).length;
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { servers, load, rounds } of round % 2 ? entries.toReversed() : entries) {
      const cpu = async () => (await Promise.all(servers.map((server) => server.cpuMicros()))).reduce((a, b) => a + b);
      const [cpuBefore, start] = [await cpu(), performance.now()];
      const latencies = await load.run(ROUND_MS);
      const seconds = (performance.now() - start) / 1000;
      const { length } = latencies;
      rounds.push({
        cpu: ((await cpu()) - cpuBefore) / length,
        rate: length / seconds,
        p99: percentile(latencies, 0.99),
      });
    }
  }
  const table = {};
  for (const { name, servers, load, rounds } of entries) {
    load.close();
    await Promise.all(servers.map((server) => server.stop()));
    const ratios = rounds.map(({ cpu }, round) => cpu / entries[0].rounds[round].cpu);
    table[name] = {
      'CPU µs/op': rounded(median(rounds.map(({ cpu }) => cpu))),
      'over the first': rounded(median(ratios)),
      'middle half': `${rounded(percentile(ratios, 0.25))} to ${rounded(percentile(ratios, 0.75))}`,
      'ops/s': rounded(median(rounds.map(({ rate }) => rate))),
      'p99 ms': rounded(median(rounds.map(({ p99 }) => p99))),
    };
  }
  return table;
}
