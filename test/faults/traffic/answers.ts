import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest } from '../../support/app.js';
import { range } from '../../pubsub/support.js';
import { idBeside } from '../support/nodes.js';
import { settled } from '../support/server.js';
import { KEYS } from './traffic.js';

const LENGTH = 30;
/** What a subscriber may get in place of the rest of an answer that a fault has broken. */
const FAILURES = ['UNPROCESSABLE_CONTENT', 'PRECONDITION_FAILED', 'NOT_FOUND'];

/**
 * Streams one answer after another beside each key of the traffic. Stock clients read each answer from its start, on
 * both transports. A client must get the whole answer and then complete, or a part from the start and then an error.
 */
export function startAnswers({ fleet, violations }) {
  const tally = { whole: 0, failed: 0 };
  const finished = range(KEYS).map(() => 0);
  const subscriptions = new Set();
  let stopped = false;
  afterTest(() => {
    stopped = true;
    for (const subscription of subscriptions) subscription.unsubscribe();
  });

  /** Gives `true` if a try that failed may have claimed the key, for a producer that never ran. */
  async function ask(id) {
    for (let tries = 0; !stopped; tries++) {
      const { trpc } = fleet.nodes[(id + tries) % fleet.nodes.length];
      const result = await trpc.ask.mutate({ id, length: LENGTH }).catch(() => sleep(50));
      if (result?.started === false && tries === 0) violations.push(`The new answer ${id} did not start.`);
      if (result) return !result.started;
    }
  }

  async function read(client, id, mayBeOrphaned) {
    const tokens = [];
    let subscription;
    const error = await new Promise((resolve) => {
      const observer = { onData: ({ data }) => tokens.push(data), onError: resolve, onComplete: resolve };
      subscriptions.add((subscription = client.answer.subscribe({ id }, observer)));
    });
    subscriptions.delete(subscription);
    subscription.unsubscribe();
    const code = error?.data?.code;
    if (stopped) return;
    if (code === 'SERVICE_UNAVAILABLE' && tokens.length === 0) return read(client, id, mayBeOrphaned);
    if (`${tokens}` !== `${range(error ? tokens.length : LENGTH)}` || (error && !FAILURES.includes(code))) {
      violations.push(`The answer ${id} arrived as [${tokens}], and then ${error ?? 'completed'}.`);
    }
    if (!error) tally.whole++;
    else if (!mayBeOrphaned) tally.failed++;
  }

  for (const key of range(KEYS)) {
    const clients = ['ws', 'http'].map((transport) => fleet.client(transport));
    void (async () => {
      for (; !stopped; finished[key]++) {
        const id = idBeside(key, 'answers/id=');
        const mayBeOrphaned = await ask(id);
        if (!stopped) await Promise.all(clients.map((client) => read(client, id, mayBeOrphaned)));
      }
    })();
  }

  /** Waits until the answers that are under way have ended. No subscriber may be left waiting. */
  async function check() {
    const before = [...finished];
    await settled(async () => finished.every((count, key) => count > before[key]) || violations.length > 0);
    expect(violations).toEqual([]);
  }

  return { tally, check };
}
