import { Logger } from '@nestjs/common';
import type { TopicManager } from '../../pubsub/delivery/topic-manager.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { INVALIDATIONS, type Invalidation } from './format.js';
import type { TagIndex } from './tag-index.js';
import { withBrokerTimeout } from './tag-listener.js';

/** Keeps an event under 16 kB, so that the broker's history of invalidations stays small. */
const KEYS_PER_EVENT = 100;
/** With more unsent keys than this, one event says that every tag has changed. */
const MAX_UNSENT_KEYS = 10_000;
const RETRY_MS = 500;

const logger = new Logger('TRPCLive');

/** Tells this node's watchers and the broker of changed tags. While the broker is down, it keeps the keys and retries. */
export class TagPublisher {
  private unsent = new Set<string>();
  private hasOverflowed = false;
  /** The send that will take the keys in `unsent`. */
  private batch: Promise<void> | undefined;
  private lastSend: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  private isBrokerDown = false;
  private isClosed = false;

  constructor(
    private readonly topics: TopicManager,
    private readonly index: TagIndex,
    private readonly nodeId: string,
  ) {}

  /** Resolves when the broker has the keys, or when it is clear that the broker is down. Never rejects. */
  publish(keys: Iterable<string>): Promise<void> {
    this.index.change(keys);
    this.keep(keys);
    if (this.isBrokerDown && !this.isClosed) return Promise.resolve();
    return (this.batch ??= inEmptyAsyncContext(() => withBrokerTimeout(this.sendNext())));
  }

  /** Makes a last attempt at the keys that the broker has not taken. Later failures are logged and not retried. */
  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.retry);
    await withBrokerTimeout(this.send());
  }

  /** Every node hears every event. Waiting for the last send lets a busy node put many keys into one event. */
  private async sendNext(): Promise<void> {
    await this.lastSend;
    this.batch = undefined;
    await (this.lastSend = withBrokerTimeout(this.send()));
  }

  private keep(keys: Iterable<string>): void {
    if (this.hasOverflowed) return;
    for (const key of keys) this.unsent.add(key);
    if (this.unsent.size <= MAX_UNSENT_KEYS) return;
    this.hasOverflowed = true;
    this.unsent.clear();
  }

  private async send(): Promise<void> {
    const keys = [...this.unsent];
    const isEverything = this.hasOverflowed;
    if (keys.length === 0 && !isEverything) return;
    this.unsent = new Set();
    this.hasOverflowed = false;
    try {
      await Promise.all((isEverything ? [undefined] : chunksOf(keys)).map((chunk) => this.append(chunk)));
    } catch (cause) {
      this.hasOverflowed ||= isEverything;
      this.keep(keys);
      return this.onFailed(cause);
    }
    if (!this.isBrokerDown) return;
    this.isBrokerDown = false;
    clearTimeout(this.retry);
    await this.send();
  }

  private append(keys: string[] | undefined): Promise<unknown> {
    const invalidation: Invalidation = { v: 1, from: this.nodeId, keys };
    return this.topics.append(INVALIDATIONS, JSON.stringify(invalidation));
  }

  private onFailed(cause: unknown): void {
    if (this.isClosed) {
      return logger.error(
        `The app shut down before the broker took its invalidations, so watchers on other nodes may be stale until the next change. The cause: ${String(cause)}`,
      );
    }
    clearTimeout(this.retry);
    this.retry = setTimeout(() => void this.send(), RETRY_MS);
    if (this.isBrokerDown) return;
    this.isBrokerDown = true;
    logger.warn(`The broker did not take an invalidation. It is sent again until it does. The cause: ${String(cause)}`);
  }
}

function chunksOf(keys: string[]): string[][] {
  const chunks: string[][] = [];
  for (let start = 0; start < keys.length; start += KEYS_PER_EVENT) {
    chunks.push(keys.slice(start, start + KEYS_PER_EVENT));
  }
  return chunks;
}
