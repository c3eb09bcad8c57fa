import { Queue } from '../../scheduling/queue.js';
import { inEmptyAsyncContext, setRealImmediate } from '../../scheduling/turn.js';
import type { TopicKey } from '../../broker/broker.js';

/** How many events may start in one turn of the event loop, for all keys together. */
export const MAX_EVENTS_PER_TURN = 128;

interface Job {
  readonly eventCount: number;
  readonly start: () => void;
}

interface KeyQueue {
  readonly key: string;
  readonly jobs: Queue<Job>;
  readonly maxEventsPerTurn: number;
  eventsThisTurn: number;
}

/**
 * Starts the broker calls of each key in the order in which they were added, and limits the events that start in one
 * turn of the event loop. Without the limit, a loop of publishes would starve every socket, and would outrun the
 * history of subscribers that are not slow at all. Keys take turns, so a busy key delays only itself.
 */
export class Sequencer {
  /** For a key with a job that waits for its input: resolves when the key's latest job is queued. */
  private readonly preparing = new Map<string, Promise<void>>();
  /** The keys that have jobs waiting, or have started an event in this turn. */
  private readonly queues = new Map<string, KeyQueue>();
  /** The queues that have jobs waiting, in the order in which they are served. */
  private readonly waiting = new Set<KeyQueue>();
  private startedThisTurn: KeyQueue[] = [];
  private eventsThisTurn = 0;

  /**
   * Calls `run` once `input` is there and all earlier jobs of the key have started. If `input` rejects, so does the
   * result. A slow input, such as the result of an async schema, holds up no other key.
   */
  add<TInput, TResult>(
    topicKey: TopicKey,
    eventCount: number,
    input: TInput | Promise<TInput>,
    run: (input: TInput) => Promise<TResult>,
  ): Promise<TResult> {
    const { key } = topicKey;
    const earlier = this.preparing.get(key);
    if (!earlier && !(input instanceof Promise)) return this.enqueue(topicKey, eventCount, () => run(input));
    return new Promise((resolve, reject) => {
      const queued = Promise.allSettled([input, earlier]).then(([outcome]) => {
        if (this.preparing.get(key) === queued) this.preparing.delete(key);
        if (outcome.status === 'rejected') reject(outcome.reason);
        else resolve(this.enqueue(topicKey, eventCount, () => run(outcome.value)));
      });
      this.preparing.set(key, queued);
    });
  }

  private enqueue<TResult>(topicKey: TopicKey, eventCount: number, run: () => Promise<TResult>): Promise<TResult> {
    return new Promise((resolve) => {
      const job: Job = { eventCount, start: () => resolve((async () => run())()) };
      const isFirst = !this.queues.get(topicKey.key)?.jobs.length;
      if (isFirst && eventCount === 0) return job.start();
      const queue = this.queueOf(topicKey);
      if (isFirst && this.hasRoom(queue)) return this.start(queue, job);
      queue.jobs.push(job);
      this.waiting.add(queue);
    });
  }

  private queueOf({ key, history }: TopicKey): KeyQueue {
    let queue = this.queues.get(key);
    if (!queue) {
      queue = { key, jobs: new Queue(), maxEventsPerTurn: history.size, eventsThisTurn: 0 };
      this.queues.set(key, queue);
    }
    return queue;
  }

  private hasRoom(queue: KeyQueue): boolean {
    return this.eventsThisTurn < MAX_EVENTS_PER_TURN && queue.eventsThisTurn < queue.maxEventsPerTurn;
  }

  private start(queue: KeyQueue, { eventCount, start }: Job): void {
    // A job without events counts too, so that a long run of them in a queue is spread over turns as well.
    const cost = Math.max(eventCount, 1 / MAX_EVENTS_PER_TURN);
    // The immediate of `afterTurn()` may be due already, and would let a loop publish twice the limit before others run.
    if (this.eventsThisTurn === 0) setRealImmediate(() => inEmptyAsyncContext(() => this.nextTurn()));
    if (queue.eventsThisTurn === 0) this.startedThisTurn.push(queue);
    this.eventsThisTurn += cost;
    queue.eventsThisTurn += cost;
    start();
  }

  private nextTurn(): void {
    for (const queue of this.startedThisTurn) {
      queue.eventsThisTurn = 0;
      if (queue.jobs.length === 0) this.queues.delete(queue.key);
    }
    this.startedThisTurn = [];
    this.eventsThisTurn = 0;
    // A queue that was served goes to the end of the set, where this loop meets it again.
    for (const queue of this.waiting) {
      if (this.eventsThisTurn >= MAX_EVENTS_PER_TURN) return;
      if (!this.hasRoom(queue)) continue;
      const job = queue.jobs.shift()!;
      this.waiting.delete(queue);
      if (queue.jobs.length > 0) this.waiting.add(queue);
      this.start(queue, job);
    }
  }
}
