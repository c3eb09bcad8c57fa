import type { Position } from '../../broker/position.js';
import { ENDED, WAITING } from '../../streams/feed.js';
import type { StoredEvent } from '../topics/topic-event.js';
import { Cursor } from '../delivery/cursor.js';
import type { KeyFanout } from '../delivery/key-fanout.js';

const MAX_EVENTS = 10_000;
const MAX_PAYLOAD_LENGTH = 8 * 1024 * 1024;

/** Keeps the events that arrive while a snapshot loads, so that a loader may be slower than the topic's history. */
export class EventRecorder {
  /** Unset once there were too many events, or some were missed. The follower then relies on the history. */
  events: StoredEvent[] | undefined = [];
  private readonly cursor: Cursor;
  private length = 0;

  constructor(fanout: KeyFanout, from: Position) {
    this.cursor = new Cursor(fanout, () => this.record(), undefined, undefined);
    this.cursor.startAt(from);
    this.record();
  }

  stop(): void {
    this.cursor.close();
  }

  private record(): void {
    try {
      for (let event = this.cursor.poll(); event !== WAITING && event !== ENDED; event = this.cursor.poll()) {
        this.length += event.entry.payload.length;
        if (this.events!.push(event) > MAX_EVENTS || this.length > MAX_PAYLOAD_LENGTH) return this.giveUp();
      }
    } catch {
      // The follower's own cursor meets the same error.
      this.giveUp();
    }
  }

  private giveUp(): void {
    this.events = undefined;
    this.stop();
  }
}
