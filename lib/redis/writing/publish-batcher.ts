import type { Head, TopicKey } from '../../broker/broker.js';
import { newStamp, type Position } from '../../broker/position.js';
import { keyHasEnded } from '../../broker/stream-end.js';

const MAX_JOBS = 128;
const MAX_CHARACTERS = 1024 * 1024;

export interface NewEvent {
  /** Random text, from which Redis makes the event's stamp. */
  seed: string;
  payload: string;
}

export interface BatchResult {
  /** The position before the batch, and the position of each stored event. */
  readonly positions: Position[];
  readonly stream: Pick<Head, 'end' | 'leaseLeftMs'>;
}

interface Job {
  topicKey: TopicKey;
  /** Unset for a job that only asks for the head. */
  event?: NewEvent;
  /** Set for a job that cannot share a batch. */
  run?(deadline: number): Promise<unknown>;
  addedAt: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Stores the events, or none if the key has ended. Gives up at `deadline`. */
type Send = (topicKey: TopicKey, events: NewEvent[], deadline: number) => Promise<BatchResult>;

/**
 * Keeps one batch of each key in flight. So a later event cannot overtake a retry, whatever happens to the
 * connection, and a burst costs one round trip for many events.
 */
export class PublishBatcher {
  private readonly queues = new Map<string, Job[]>();

  constructor(
    private readonly send: Send,
    private readonly timeoutMs: number,
  ) {}

  add(topicKey: TopicKey, payload?: string): Promise<Head> {
    const event = payload === undefined ? undefined : { seed: newStamp(), payload };
    return new Promise((resolve, reject) =>
      this.push({ topicKey, event, addedAt: performance.now(), resolve, reject }),
    );
  }

  /** Calls `run` in the key's order, with nothing else of the key in flight. */
  addAlone<TResult>(topicKey: TopicKey, run: (deadline: number) => Promise<TResult>): Promise<TResult> {
    return new Promise((resolve, reject) => this.push({ topicKey, run, addedAt: performance.now(), resolve, reject }));
  }

  private push(job: Job): void {
    const queue = this.queues.get(job.topicKey.key);
    if (queue) queue.push(job);
    else void this.work(job.topicKey.key, [job]);
  }

  private async work(key: string, queue: Job[]): Promise<void> {
    this.queues.set(key, queue);
    // Time spent behind batches that Redis did answer is no sign of an outage.
    let answeredAt = 0;
    while (queue.length > 0) {
      const first = queue[0]!;
      const since = Math.max(first.addedAt, answeredAt);
      const deadline = since + this.timeoutMs;
      // A batch fails as a whole, so a job that has most of its time left waits for the next batch.
      const batch = first.run ? queue.splice(0, 1) : takeBatch(queue, since + this.timeoutMs / 20);
      const events = batch.flatMap(({ event }) => event ?? []);
      try {
        if (first.run) first.resolve(await first.run(deadline));
        else settle(batch, await this.send(first.topicKey, events, deadline));
        answeredAt = performance.now();
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.queues.delete(key);
  }
}

function settle(batch: Job[], { positions, stream }: BatchResult): void {
  let stored = 0;
  for (const { topicKey, event, resolve, reject } of batch) {
    if (!event) resolve({ ...positions[stored], ...stream });
    else if (stored + 1 < positions.length) resolve(positions[++stored]);
    else reject(keyHasEnded(topicKey));
  }
}

function takeBatch(queue: Job[], addedBy: number): Job[] {
  const { history } = queue[0]!.topicKey;
  // A batch that is longer than the history would trim its own first events before anyone could read them.
  const maxJobs = Math.min(MAX_JOBS, queue.length);
  let count = 0;
  let events = 0;
  for (let characters = 0; count < maxJobs && events < history.size && characters < MAX_CHARACTERS; count++) {
    const { event, run, addedAt } = queue[count]!;
    if (run || addedAt > addedBy) break;
    if (event) events++;
    characters += event?.payload.length ?? 0;
  }
  return queue.splice(0, count);
}
