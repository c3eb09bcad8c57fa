import type { TopicKey } from '../../broker/broker.js';
import { newStamp, type Position } from '../../broker/position.js';

const MOST_JOBS = 128;
const MOST_CHARACTERS = 1024 * 1024;

export interface NewEvent {
  /** Random text, from which Redis makes the event's stamp. */
  seed: string;
  payload: string;
}

interface Job {
  topicKey: TopicKey;
  /** Unset for a job that only asks for the head. */
  event: NewEvent | undefined;
  addedAt: number;
  resolve(position: Position): void;
  reject(error: unknown): void;
}

/** Stores the events, and gives the position before them and that of each. It gives up at `deadline`. */
type Send = (topicKey: TopicKey, events: NewEvent[], deadline: number) => Promise<Position[]>;

/**
 * Keeps one batch of each key in flight. So a retry cannot be overtaken by a later event, whatever happens to the
 * connection, and a burst costs one round trip for many events.
 */
export class PublishBatcher {
  private readonly queues = new Map<string, Job[]>();

  constructor(
    private readonly send: Send,
    private readonly timeoutMs: number,
  ) {}

  add(topicKey: TopicKey, payload?: string): Promise<Position> {
    return new Promise((resolve, reject) => {
      const event = payload === undefined ? undefined : { seed: newStamp(), payload };
      const job = { topicKey, event, addedAt: performance.now(), resolve, reject };
      const queue = this.queues.get(topicKey.key);
      if (queue) queue.push(job);
      else void this.work(topicKey.key, [job]);
    });
  }

  private async work(key: string, queue: Job[]): Promise<void> {
    this.queues.set(key, queue);
    // Time spent behind batches that Redis did answer is no sign of an outage.
    let answeredAt = 0;
    while (queue.length > 0) {
      const { topicKey, addedAt } = queue[0]!;
      const since = Math.max(addedAt, answeredAt);
      // A batch fails as one, so a job that has most of its time left stays out of it.
      const batch = takeBatch(queue, since + this.timeoutMs / 20);
      try {
        const events = batch.flatMap(({ event }) => event ?? []);
        const positions = await this.send(topicKey, events, since + this.timeoutMs);
        answeredAt = performance.now();
        let stored = 0;
        for (const { event, resolve } of batch) resolve(positions[event ? ++stored : stored]!);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.queues.delete(key);
  }
}

function takeBatch(queue: Job[], addedBy: number): Job[] {
  const { history } = queue[0]!.topicKey;
  // A batch that is longer than the history would trim its own first events before anyone could read them.
  const most = Math.min(MOST_JOBS, queue.length);
  let count = 0;
  let events = 0;
  for (let characters = 0; count < most && events < history.size && characters < MOST_CHARACTERS; count++) {
    const { event, addedAt } = queue[count]!;
    if (addedAt > addedBy) break;
    if (event) events++;
    characters += event?.payload.length ?? 0;
  }
  return queue.splice(0, count);
}
