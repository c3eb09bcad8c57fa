import { inspect } from 'node:util';
import { tracked } from '@trpc/server';
import { SharedEvent, TO_TRACKED } from '../../streams/shared-event.js';
import type { Entry } from '../../broker/broker.js';
import { decodePayload, encodePayload } from './codec.js';
import { toEventId } from '../../broker/position.js';

/**
 * An event of a topic. A subscription that yields the event sends it as `tracked(id, data)`, so the client can resume
 * from it.
 */
export interface TopicEvent<TData> {
  readonly id: string;
  /** This subscriber's own copy. */
  data: TData;
}

/**
 * An entry, shared by all the subscribers of one node. Each read of `data` gives a copy, because an output parser, an
 * interceptor or a server-side caller may change the value.
 */
export class StoredEvent extends SharedEvent {
  /** The payload is decoded once to prove that it can be read. The first reader gets that copy. */
  private spare: unknown;

  constructor(readonly entry: Entry) {
    super(toEventId(entry), undefined);
    this.spare = decodePayload(entry.payload);
    Object.defineProperty(this, 'data', { get: this.copyData });
  }

  copyData(): unknown {
    const { spare } = this;
    this.spare = undefined;
    return spare ?? decodePayload(this.entry.payload);
  }
}

/** One subscriber's view of an event. The data is copied on first use, so passing the event on costs nothing. */
export function toTopicEvent<TData>(stored: StoredEvent): TopicEvent<TData> {
  let own: { data: TData } | undefined;
  const event = {
    id: stored.id,
    get data(): TData {
      return (own ??= { data: stored.copyData() as TData }).data;
    },
    set data(data: TData) {
      own = { data };
    },
  };
  return Object.defineProperties(event, {
    [TO_TRACKED]: { value: () => (!own || isUnchanged(own.data, stored) ? stored : tracked(stored.id, own.data)) },
    [inspect.custom]: { value: () => ({ ...event }) },
  });
}

/** An event that no other subscriber gets. */
export function toOwnEvent<TData>(id: string, data: TData): TopicEvent<TData> {
  const event = { id, data };
  return Object.defineProperty(event, TO_TRACKED, { value: () => tracked(id, event.data) });
}

function isUnchanged(data: unknown, stored: StoredEvent): boolean {
  try {
    return encodePayload(data) === stored.entry.payload;
  } catch {
    return false;
  }
}
