import { inspect } from 'node:util';
import type {
  BrokerConnection,
  TopicKey,
  Entry,
  Head,
  TopicHistory,
  TRPCBroker,
  KeyListener,
  StreamStore,
} from '../../broker/broker.js';
import { isSamePosition, newStamp, type Position } from '../../broker/position.js';
import { keyHasEnded, type StreamEnd } from '../../broker/stream-end.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { Budget, type Held } from './budget.js';
import { MemoryPresence } from './memory-presence.js';
import { MAX_TIMER_MS } from '../../values/timer-limit.js';

const PAGE_SIZE = 256;
const PAGE_BYTES = 4 * 1024 * 1024;
/** The least time between two sweeps of a key, so that a busy key is not swept for each event that expires. */
const SHORTEST_SWEEP_MS = 1000;
/** What V8 needs for an event or a key, apart from its text, rounded up. */
const BYTES_PER_EVENT = 320;
const BYTES_PER_KEY = 900;

/** The options of {@link memoryBroker}. */
export interface MemoryBrokerOptions {
  /**
   * The limit for the events of all keys, and for the keys that have no subscriber. Past the limit, the oldest are
   * dropped. Default: 128 MiB.
   */
  maxBytes?: number;
}

/**
 * The default broker. It keeps the history in this process, so a restart loses the history and other nodes get no
 * events. Pass it as `broker` only to change its limit.
 *
 * @example
 * ```ts
 * import { memoryBroker, TRPCModule } from 'nestjs-trpc-gateway';
 *
 * export const trpc = TRPCModule.forRoot({ broker: memoryBroker({ maxBytes: 32 * 1024 * 1024 }) });
 * ```
 */
export function memoryBroker({ maxBytes = 128 * 1024 * 1024 }: MemoryBrokerOptions = {}): TRPCBroker {
  if (typeof maxBytes !== 'number' || !(maxBytes >= 1)) {
    throw new TypeError(`memoryBroker(): "maxBytes" must be a number of at least 1, but got ${inspect(maxBytes)}.`);
  }
  return { connect: () => new MemoryBroker(maxBytes) };
}

interface Stored extends Held {
  readonly log: Log;
  readonly entry: Entry;
  readonly storedAt: number;
}

/** Remembers the position of an event that was published with an `idempotencyKey`. */
interface Receipt extends Held {
  readonly log: Log;
  readonly idempotencyKey: string;
  readonly position: Position;
  readonly storedAt: number;
}

interface Log extends Held {
  readonly key: string;
  readonly entries: Map<number, Stored>;
  /** Oldest first. */
  receipts?: Map<string, Receipt>;
  producerId?: string;
  ended?: { end: StreamEnd; at: number };
  history: TopicHistory;
  head: Position;
  usedAt: number;
  listener?: KeyListener;
  timer?: NodeJS.Timeout;
}

class MemoryBroker implements BrokerConnection {
  private readonly logs = new Map<string, Log>();
  /** A log is in the budget unless the log has a listener. A log is always newer there than its own events. */
  private readonly budget: Budget<Log | Stored | Receipt>;

  readonly presence = new MemoryPresence();

  readonly streams: StreamStore = {
    // A producer cannot die without its subscribers, since they share the process.
    leaseMs: Infinity,
    claim: async (topicKey, producerId) => {
      const log = this.useAndCount(topicKey);
      if (log.producerId || log.ended) return false;
      log.producerId = producerId;
      log.listener?.onPossibleGap();
      return true;
    },
    write: async (topicKey, { producerId, payloads, end }) => {
      const log = this.useAndCount(topicKey);
      if (log.producerId !== producerId) return false;
      for (const payload of payloads) this.store(log, payload);
      if (end) this.end(log, end);
      return true;
    },
    end: async (topicKey) => this.end(this.useAndCount(topicKey), {}),
    start: async (topicKey) => {
      const log = this.useAndCount(topicKey);
      this.trim(log, log.usedAt);
      const stamp = log.head.offset === 0 ? log.head.stamp : log.entries.get(1)?.entry.previous;
      return stamp === undefined ? undefined : { offset: 0, stamp };
    },
  };

  constructor(maxBytes: number) {
    this.budget = new Budget(maxBytes);
  }

  async append(topicKey: TopicKey, payload: string, idempotencyKey?: string): Promise<Position> {
    const log = this.use(topicKey);
    const receipt = idempotencyKey === undefined ? undefined : log.receipts?.get(idempotencyKey);
    if (receipt && log.usedAt - receipt.storedAt < log.history.ttlMs) return receipt.position;
    if (log.ended) throw keyHasEnded(topicKey);
    if (receipt) this.dropReceipt(receipt);
    return this.store(log, payload, idempotencyKey);
  }

  async head(topicKey: TopicKey): Promise<Head> {
    const { head, ended, producerId } = this.useAndCount(topicKey);
    if (ended) return { ...head, end: ended.end };
    return producerId ? { ...head, leaseLeftMs: Infinity } : head;
  }

  async read({ key }: TopicKey, after: Position): Promise<Entry[] | undefined> {
    const log = this.logs.get(key);
    if (!log || hasExpired(log, Date.now())) return undefined;
    if (isSamePosition(log.head, after)) return [];
    this.trim(log, Date.now());
    let next = log.entries.get(after.offset + 1);
    if (next?.entry.previous !== after.stamp) return undefined;
    const page: Entry[] = [];
    for (let bytes = 0; next && page.length < PAGE_SIZE && bytes < PAGE_BYTES;) {
      page.push(next.entry);
      bytes += next.bytes;
      next = log.entries.get(next.entry.offset + 1);
    }
    return page;
  }

  listen(topicKey: TopicKey, listener: KeyListener): () => void {
    const log = this.use(topicKey);
    log.listener = listener;
    this.budget.remove(log);
    listener.onPossibleGap();
    return () => {
      // The log may have been replaced meanwhile.
      const current = this.logs.get(topicKey.key);
      if (!current) return;
      current.listener = undefined;
      current.usedAt = Date.now();
      this.count(current);
    };
  }

  async close(): Promise<void> {
    for (const log of this.logs.values()) this.free(log);
  }

  private store(log: Log, payload: string, idempotencyKey?: string): Position {
    const { offset, stamp: previous } = log.head;
    const entry = { offset: offset + 1, stamp: newStamp(), previous, payload };
    const position = { offset: entry.offset, stamp: entry.stamp };
    const storedAt = log.usedAt;
    const stored = { log, entry, storedAt, bytes: bytesOf(payload), older: undefined, newer: undefined };
    log.entries.set(entry.offset, stored);
    log.head = position;
    if (idempotencyKey !== undefined) {
      const bytes = bytesOf(idempotencyKey);
      const receipt = { log, idempotencyKey, position, storedAt, bytes, older: undefined, newer: undefined };
      (log.receipts ??= new Map()).set(idempotencyKey, receipt);
      this.budget.renew(receipt);
    }
    this.budget.renew(stored);
    this.trim(log, storedAt);
    this.count(log);
    log.listener?.onEntry(entry);
    return position;
  }

  private end(log: Log, end: StreamEnd): void {
    if (log.ended) return;
    this.trim(log, log.usedAt);
    log.producerId = undefined;
    log.ended = { end, at: log.usedAt };
    log.listener?.onPossibleGap();
  }

  private useAndCount(topicKey: TopicKey): Log {
    const log = this.use(topicKey);
    this.count(log);
    return log;
  }

  private use({ key, history }: TopicKey): Log {
    let log = this.logs.get(key);
    if (!log || hasExpired(log, Date.now())) {
      const listener = log?.listener;
      if (log) this.free(log);
      const head = { offset: 0, stamp: newStamp() };
      const bytes = BYTES_PER_KEY + key.length;
      const unlinked = { older: undefined, newer: undefined };
      const created = { key, entries: new Map(), history, head, listener, usedAt: 0, bytes, ...unlinked };
      this.logs.set(key, (log = created));
      inEmptyAsyncContext(() => this.sweepLater(created, history.ttlMs));
      // The subscribers of the expired log must learn that it is gone.
      if (listener) queueMicrotask(() => listener.onPossibleGap());
    }
    log.history = history;
    log.usedAt = Date.now();
    return log;
  }

  /** Marks `log` as the newest item of the budget, and drops the oldest items until the limit holds. */
  private count(log: Log): void {
    if (!log.listener) this.budget.renew(log);
    for (let held = this.budget.surplus; held; held = this.budget.surplus) {
      if ('entry' in held) this.drop(held);
      else if ('idempotencyKey' in held) this.dropReceipt(held);
      else this.free(held);
    }
  }

  private sweepLater(log: Log, delayMs: number): void {
    const sweep = (): void => {
      const now = Date.now();
      this.trim(log, now);
      const leftMs = sweepClockOf(log, now) + log.history.ttlMs - now;
      if (leftMs > 0) this.sweepLater(log, leftMs);
      // An ended log expires even with a listener, which moves on to a new log.
      else if (log.listener) this.use(log);
      else this.free(log);
    };
    log.timer = setTimeout(sweep, Math.min(Math.max(delayMs, SHORTEST_SWEEP_MS), MAX_TIMER_MS)).unref();
  }

  private trim(log: Log, now: number): void {
    const { size, ttlMs } = log.history;
    for (const receipt of log.receipts?.values() ?? []) {
      if (now - receipt.storedAt < ttlMs) break;
      this.dropReceipt(receipt);
    }
    const keepsOldEvents = log.producerId !== undefined || log.ended !== undefined;
    for (let stored = oldest(log); stored; stored = oldest(log)) {
      if (log.entries.size <= size && (keepsOldEvents || now - stored.storedAt < ttlMs)) return;
      this.drop(stored);
    }
  }

  private drop(stored: Stored): void {
    stored.log.entries.delete(stored.entry.offset);
    this.budget.remove(stored);
  }

  private dropReceipt(receipt: Receipt): void {
    receipt.log.receipts!.delete(receipt.idempotencyKey);
    this.budget.remove(receipt);
  }

  private free(log: Log): void {
    clearTimeout(log.timer);
    for (const stored of log.entries.values()) this.drop(stored);
    for (const receipt of log.receipts?.values() ?? []) this.dropReceipt(receipt);
    this.budget.remove(log);
    this.logs.delete(log.key);
  }
}

/** V8 takes two bytes for every character of a text in which any character needs two. */
function bytesOf(text: string): number {
  return BYTES_PER_EVENT + text.length * (Buffer.byteLength(text) > text.length ? 2 : 1);
}

function hasExpired({ ended, history }: Log, now: number): boolean {
  return ended !== undefined && now - ended.at >= history.ttlMs;
}

/** The time from which `ttlMs` counts for whatever expires next in the log. */
function sweepClockOf(log: Log, now: number): number {
  if (log.ended) return log.ended.at;
  if (log.producerId) return now;
  return oldest(log)?.storedAt ?? (log.listener ? now : log.usedAt);
}

function oldest({ entries, head }: Log): Stored | undefined {
  return entries.get(head.offset - entries.size + 1);
}
