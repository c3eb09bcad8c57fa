import type { BrokerConnection, TopicKey, Entry, KeyListener } from '../broker/broker.js';
import type { Position } from '../broker/position.js';
import { CLOSES } from '../connections/close-log.js';
import type { Backend } from './backend.js';
import { DeliveryCoordinator } from './delivery/delivery-coordinator.js';

/** One app's use of the table as a broker. Subscribers in this process poll; stored ones are posted to. */
export class DynamoConnection implements BrokerConnection {
  readonly delivery: DeliveryCoordinator;
  /** The last step that each busy key has been given. It never rejects. */
  private readonly lanes = new Map<string, Promise<Position | undefined>>();
  private readonly listeners = new Map<string, KeyListener>();

  constructor(
    readonly backend: Backend,
    private readonly pollMs: number,
  ) {
    this.delivery = new DeliveryCoordinator(backend);
  }

  /** Resolves only once the event is posted too, because Lambda freezes what its handler does not wait for. */
  async append(topicKey: TopicKey, payload: string): Promise<Position> {
    this.backend.limit.requirePayload(`The event for "${topicKey.key}"`, payload);
    const entry = await this.inTurn(topicKey, (newest) => this.backend.log.append(topicKey, payload, newest));
    this.listeners.get(topicKey.key)?.onEntry(entry);
    // Servers read the closes from the log. No process would do so for the sockets of API Gateway.
    if (topicKey.key === CLOSES.key) await this.backend.endAllOf(JSON.parse(payload).key, entry.offset);
    else await this.delivery.deliver(topicKey, entry);
    return entry;
  }

  head(topicKey: TopicKey): Promise<Position> {
    return this.inTurn(topicKey, () => this.backend.log.head(topicKey));
  }

  read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined> {
    return this.backend.log.read(topicKey, after);
  }

  watch({ key }: TopicKey, listener: KeyListener): () => void {
    const poll = (): void => {
      timer = setTimeout(poll, this.pollMs);
      listener.onDoubt();
    };
    let timer = setTimeout(poll);
    this.listeners.set(key, listener);
    return () => {
      clearTimeout(timer);
      this.listeners.delete(key);
    };
  }

  /** The SDK clients are the app's, and stay open. */
  async close(): Promise<void> {
    await this.backend.backgroundTasks.settle();
  }

  /** Runs the steps of a key one after the other. Each is told the position that the one before it left. */
  private inTurn<T extends Position>(
    { key }: TopicKey,
    step: (newest: Position | undefined) => Promise<T>,
  ): Promise<T> {
    const result = Promise.resolve(this.lanes.get(key)).then(step);
    const lane = result.catch(() => undefined);
    this.lanes.set(key, lane);
    this.backend.backgroundTasks.add(lane.then(() => this.lanes.get(key) === lane && this.lanes.delete(key)));
    return result;
  }
}
