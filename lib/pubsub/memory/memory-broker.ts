import { inspect } from 'node:util';
import type { BrokerConnection, TopicKey, Entry, TopicHistory, TRPCBroker, KeyListener } from '../../broker/broker.js';
import { isSamePosition, newStamp, type Position } from '../../broker/position.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { Budget, type Held } from './budget.js';

const PAGE_SIZE = 256;
const PAGE_BYTES = 4 * 1024 * 1024;
/** Sweeps are no closer than this, so that a busy key is not swept for each event that expires. */
const SHORTEST_SWEEP_MS = 1000;
const LONGEST_SWEEP_MS = 2 ** 31 - 1;
/** What V8 needs for each beside its text, rounded up. */
const BYTES_PER_EVENT = 320;
const BYTES_PER_KEY = 900;

/** The options of {@link memoryBroker}. */
export interface MemoryBrokerOptions {
  /** The events of all keys, and the keys that have no subscriber; past it, the oldest go. Default: 128 MiB. */
  maxBytes?: number;
}

/** The default broker: history in this process, which is lost with it. Name it only to change its limit. */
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

interface Log extends Held {
  readonly key: string;
  readonly entries: Map<number, Stored>;
  history: TopicHistory;
  head: Position;
  usedAt: number;
  listener?: KeyListener;
  timer?: NodeJS.Timeout;
}

class MemoryBroker implements BrokerConnection {
  private readonly logs = new Map<string, Log>();
  /** A log is in it unless it is watched, and is always newer there than its events. */
  private readonly budget: Budget<Log | Stored>;

  constructor(maxBytes: number) {
    this.budget = new Budget(maxBytes);
  }

  async append(topicKey: TopicKey, payload: string): Promise<Position> {
    const log = this.use(topicKey);
    const { offset, stamp: previous } = log.head;
    const entry = { offset: offset + 1, stamp: newStamp(), previous, payload };
    // V8 takes two bytes for every character of a text in which one needs them.
    const bytes = BYTES_PER_EVENT + payload.length * (Buffer.byteLength(payload) > payload.length ? 2 : 1);
    const stored = { log, entry, storedAt: log.usedAt, bytes, older: undefined, newer: undefined };
    log.entries.set(entry.offset, stored);
    log.head = { offset: entry.offset, stamp: entry.stamp };
    this.budget.renew(stored);
    this.trim(log, log.usedAt);
    this.count(log);
    log.listener?.onEntry(entry);
    return log.head;
  }

  async head(topicKey: TopicKey): Promise<Position> {
    const log = this.use(topicKey);
    this.count(log);
    return log.head;
  }

  async read({ key }: TopicKey, after: Position): Promise<Entry[] | undefined> {
    const log = this.logs.get(key);
    if (!log) return undefined;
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

  watch(topicKey: TopicKey, listener: KeyListener): () => void {
    const log = this.use(topicKey);
    log.listener = listener;
    this.budget.remove(log);
    listener.onDoubt();
    return () => {
      log.listener = undefined;
      log.usedAt = Date.now();
      this.count(log);
    };
  }

  async close(): Promise<void> {
    for (const log of this.logs.values()) this.free(log);
  }

  private use({ key, history }: TopicKey): Log {
    let log = this.logs.get(key);
    if (!log) {
      const head = { offset: 0, stamp: newStamp() };
      const bytes = BYTES_PER_KEY + key.length;
      const created = { key, entries: new Map(), history, head, usedAt: 0, bytes, older: undefined, newer: undefined };
      this.logs.set(key, (log = created));
      inEmptyAsyncContext(() => this.sweepLater(created, history.ttlMs));
    }
    log.history = history;
    log.usedAt = Date.now();
    return log;
  }

  /** Notes that `log` was used, and makes room. */
  private count(log: Log): void {
    if (!log.listener) this.budget.renew(log);
    for (let held = this.budget.surplus; held; held = this.budget.surplus) {
      if ('entry' in held) this.drop(held);
      else this.free(held);
    }
  }

  private sweepLater(log: Log, delayMs: number): void {
    const sweep = (): void => {
      const now = Date.now();
      this.trim(log, now);
      const since = oldest(log)?.storedAt ?? (log.listener ? now : log.usedAt);
      const leftMs = since + log.history.ttlMs - now;
      if (leftMs > 0) this.sweepLater(log, leftMs);
      else this.free(log);
    };
    log.timer = setTimeout(sweep, Math.min(Math.max(delayMs, SHORTEST_SWEEP_MS), LONGEST_SWEEP_MS)).unref();
  }

  private trim(log: Log, now: number): void {
    const { size, ttlMs } = log.history;
    for (let stored = oldest(log); stored; stored = oldest(log)) {
      if (log.entries.size <= size && now - stored.storedAt < ttlMs) return;
      this.drop(stored);
    }
  }

  private drop(stored: Stored): void {
    stored.log.entries.delete(stored.entry.offset);
    this.budget.remove(stored);
  }

  private free(log: Log): void {
    clearTimeout(log.timer);
    for (const stored of log.entries.values()) this.drop(stored);
    this.budget.remove(log);
    this.logs.delete(log.key);
  }
}

function oldest({ entries, head }: Log): Stored | undefined {
  return entries.get(head.offset - entries.size + 1);
}
