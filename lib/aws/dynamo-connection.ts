import type { BrokerConnection, TopicKey, Entry, KeyListener } from '../broker/broker.js';
import type { Position } from '../broker/position.js';
import { CLOSES } from '../connections/close-log.js';
import type { Backend } from './backend.js';
import { DeliveryCoordinator } from './delivery/delivery-coordinator.js';

/**
 * The DynamoDB table as one app's broker. Subscribers in this process poll the table, and stored subscribers get events
 * by posts.
 */
export class DynamoConnection implements BrokerConnection {
  readonly delivery: DeliveryCoordinator;
  /** For each busy key, a promise of its last queued operation. These promises never reject. */
  private readonly queues = new Map<string, Promise<Position | undefined>>();
  private readonly listeners = new Map<string, KeyListener>();

  constructor(
    readonly backend: Backend,
    private readonly pollMs: number,
  ) {
    this.delivery = new DeliveryCoordinator(backend);
  }

  /**
   * Resolves only after the event has also been posted, because Lambda freezes work that the handler does not wait for.
   */
  async append(topicKey: TopicKey, payload: string): Promise<Position> {
    this.backend.limit.requirePayload(`The event for "${topicKey.key}"`, payload);
    const entry = await this.enqueue(topicKey, (newest) => this.backend.log.append(topicKey, payload, newest));
    this.listeners.get(topicKey.key)?.onEntry(entry);
    // A server reads close events from the log. No process reads them for API Gateway's sockets, so the publisher
    // closes those sockets itself.
    if (topicKey.key === CLOSES.key) await this.backend.endAllOf(JSON.parse(payload).key, entry.offset);
    else await this.delivery.deliver(topicKey, entry);
    return entry;
  }

  head(topicKey: TopicKey): Promise<Position> {
    return this.enqueue(topicKey, () => this.backend.log.head(topicKey));
  }

  read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined> {
    return this.backend.log.read(topicKey, after);
  }

  listen({ key }: TopicKey, listener: KeyListener): () => void {
    const poll = (): void => {
      timer = setTimeout(poll, this.pollMs);
      listener.onPossibleGap();
    };
    let timer = setTimeout(poll);
    this.listeners.set(key, listener);
    return () => {
      clearTimeout(timer);
      this.listeners.delete(key);
    };
  }

  /** The AWS SDK clients belong to the app, so they stay open. */
  async close(): Promise<void> {
    await this.backend.backgroundTasks.settle();
  }

  /**
   * Runs the operations of a key one after the other. Each `step` receives the position that the previous step
   * returned.
   */
  private enqueue<T extends Position>(
    { key }: TopicKey,
    step: (newest: Position | undefined) => Promise<T>,
  ): Promise<T> {
    const result = Promise.resolve(this.queues.get(key)).then(step);
    const queue = result.catch(() => undefined);
    this.queues.set(key, queue);
    this.backend.backgroundTasks.add(queue.then(() => this.queues.get(key) === queue && this.queues.delete(key)));
    return result;
  }
}
