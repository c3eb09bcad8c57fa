import type { TopicKey, Entry } from '../../broker/broker.js';
import { isSamePosition, newStamp, type Position } from '../../broker/position.js';
import { attempts } from '../pacing.js';
import { CONNECTION_LIFE_MS, expiryIn, isLive, keyOf, type Row } from './rows.js';
import { unavailable, type Table } from './table.js';

const PAGE_SIZE = 100;
/** How long a writer competes with others for the next offset. */
const CONTEST_MS = 10_000;
/** Extra lifetime for a row, so that most reads of the newest row need not extend its TTL. */
const SLACK_MS = 10 * 60_000;

/** An event. A row without `previous` and `payload` marks the start of a log. */
interface LogRow extends Row, Position {
  previous?: string;
  payload?: string;
  storedAt: number;
}

type EventRow = LogRow & Entry;

/**
 * The events of each key, one row each. A writer takes the next offset by creating its row, so an offset never exists
 * without its event, even if the writer dies. Rows outlive the history by the lifetime of a socket, so a subscriber
 * that has had no event for hours can still resume from the newest row.
 */
export class EventLog {
  constructor(private readonly table: Table) {}

  /** Stores an event. `guess` is the newest position that the caller knows, and saves a read if it is right. */
  async append(topicKey: TopicKey, payload: string, guess?: Position): Promise<Entry> {
    const stamp = newStamp();
    for await (const _ of attempts(CONTEST_MS)) {
      const head = guess ?? (await this.head(topicKey));
      const entry = { offset: head.offset + 1, stamp, previous: head.stamp, payload };
      if (await this.create(topicKey, entry)) return entry;
      guess = undefined;
    }
    throw contested(topicKey);
  }

  /**
   * Returns the newest position. A client can resume from that position for at least a socket's lifetime plus the
   * history's `ttlMs`.
   */
  async head(topicKey: TopicKey): Promise<Position> {
    for await (const _ of attempts(CONTEST_MS)) {
      const last = await this.table.last<LogRow>(partitionOf(topicKey));
      if (last && isLive(last)) {
        if (last.expireAt < expiryOf(topicKey))
          await this.table.update(last, { expireAt: expiryOf(topicKey, SLACK_MS) });
        return { offset: last.offset, stamp: last.stamp };
      }
      const start = { offset: last ? last.offset + 1 : 0, stamp: newStamp() };
      if (await this.create(topicKey, start)) return start;
    }
    throw contested(topicKey);
  }

  /** Implements `BrokerConnection.read`, within the history that the topic asks for. */
  async read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined> {
    const { size, ttlMs } = topicKey.history;
    const head = await this.head(topicKey);
    if (isSamePosition(head, after)) return [];
    if (head.offset <= after.offset || head.offset - after.offset > size) return undefined;
    const entries = await this.following(topicKey, after);
    return entries[0] && entries[0].storedAt + ttlMs > Date.now() ? entries : undefined;
  }

  /** Returns a page of the events that follow a position without a gap, whatever their age. */
  async following(topicKey: TopicKey, after: Position): Promise<EventRow[]> {
    const range = { after: sortKeyOf(after), limit: PAGE_SIZE };
    const { rows } = await this.table.page<EventRow>(partitionOf(topicKey), range);
    const gap = rows.findIndex((row, index) => {
      const before = rows[index - 1] ?? after;
      return row.offset !== before.offset + 1 || row.previous !== before.stamp;
    });
    return gap < 0 ? rows : rows.slice(0, gap);
  }

  /**
   * Whether `position` is at or past `event`. Offsets alone cannot tell, because offsets repeat if the newest rows are
   * deleted.
   */
  async hasReached(topicKey: TopicKey, position: Position, event: Position): Promise<boolean> {
    if (position.offset <= event.offset) return isSamePosition(position, event);
    const row = await this.table.get<LogRow>({ pk: partitionOf(topicKey), sk: sortKeyOf(position) });
    return row?.stamp === position.stamp;
  }

  private create(topicKey: TopicKey, entry: Position): Promise<boolean> {
    const key = { pk: partitionOf(topicKey), sk: sortKeyOf(entry) };
    const row: LogRow = { ...key, ...entry, storedAt: Date.now(), expireAt: expiryOf(topicKey, SLACK_MS) };
    // The AWS SDK repeats a request whose answer was lost. The repeat finds its own stamp, and must count as a success
    // so that the event is stored once.
    return this.table.put(row, ['attribute_not_exists(#pk) OR #stamp = :stamp', { stamp: entry.stamp }]);
  }
}

function partitionOf({ key }: TopicKey): string {
  return keyOf('log', key);
}

function sortKeyOf({ offset }: Position): string {
  return String(offset).padStart(16, '0');
}

function expiryOf({ history }: TopicKey, extraMs = 0): number {
  return expiryIn(history.ttlMs + CONNECTION_LIFE_MS + extraMs);
}

function contested({ key }: TopicKey): Error {
  return unavailable(new Error(`Too many publishers are writing to the key "${key}" at once.`));
}
