import type { Entry } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import { StoredEvent } from '../topics/topic-event.js';

/** The payloads that one key's window holds. Past this, a subscriber that is behind reads from the broker again. */
const MAX_PAYLOAD_LENGTH = 8 * 1024 * 1024;
/** The limit for all keys together, because one stalled client may subscribe to very many keys. */
const MAX_TOTAL_LENGTH = 32 * 1024 * 1024;

/** The total size of one app's windows. */
export class WindowPool {
  length = 0;
  /** The windows that hold events, ordered by their latest event, oldest first. */
  readonly windows = new Set<EventWindow>();
}

/** The events of one key that some subscriber of this node has yet to read. The offsets may have holes. */
export class EventWindow {
  private readonly events = new Map<number, StoredEvent>();
  private lowest = Infinity;
  private length = 0;
  /** The part of `length` that was added since the last `enforceLimits()`. Readers may have had no chance to read that part. */
  private freshLength = 0;

  constructor(private readonly pool: WindowPool) {}

  get isEmpty(): boolean {
    return this.events.size === 0;
  }

  /** The event that follows `position`, if the window holds that event. */
  after(position: Position): StoredEvent | undefined {
    const event = this.events.get(position.offset + 1);
    return event?.entry.previous === position.stamp ? event : undefined;
  }

  /** Throws if the payload cannot be read. */
  add(entry: Entry): void {
    if (this.events.get(entry.offset)?.entry.stamp === entry.stamp) return;
    const event = new StoredEvent(entry);
    this.drop(entry.offset);
    this.events.set(entry.offset, event);
    this.length += entry.payload.length;
    this.freshLength += entry.payload.length;
    this.pool.length += entry.payload.length;
    this.pool.windows.delete(this);
    this.pool.windows.add(this);
    this.lowest = Math.min(this.lowest, entry.offset);
  }

  dropThrough(offset: number): void {
    if (offset < this.lowest) return;
    if (offset - this.lowest < this.events.size) {
      for (let next = this.lowest; next <= offset; next++) this.drop(next);
    } else {
      for (const held of this.events.keys()) if (held <= offset) this.drop(held);
    }
    this.lowest = this.events.size > 0 ? offset + 1 : Infinity;
  }

  /** Drops this window's oldest events, and then the windows of other keys, until both limits hold. */
  enforceLimits(): void {
    const { pool } = this;
    const most = MAX_PAYLOAD_LENGTH + this.freshLength;
    this.freshLength = 0;
    if (this.length > most) for (const offset of this.events.keys()) if (this.length > most) this.drop(offset);
    if (pool.length <= MAX_TOTAL_LENGTH) return;
    for (const other of pool.windows) {
      // The remaining windows hold events that their readers have had no chance to read.
      if (pool.length <= MAX_TOTAL_LENGTH || other === this || other.freshLength > 0) return;
      other.dropThrough(Infinity);
    }
  }

  private drop(offset: number): void {
    const length = this.events.get(offset)?.entry.payload.length ?? 0;
    this.length -= length;
    this.pool.length -= length;
    this.events.delete(offset);
    if (this.isEmpty) this.pool.windows.delete(this);
  }
}
