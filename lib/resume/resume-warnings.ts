import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { tracked } from '@trpc/server';
import type { ResumeState } from './resume-state.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/** How long a client is assumed to be away after losing its socket, and how often its topic is checked meanwhile. */
const AWAY_MS = 10_000;
const LOOK_MS = 100;

const CURE = `Put resumeLink() from "nestjs-trpc-gateway/client" first in the client's links.`;

/**
 * A position in the form that `resumeLink()` reads. tRPC's links remember the id of this tracked event, and
 * `resumeLink()` hides the event from the app.
 */
export function positionEvent(id: string): unknown {
  return tracked(id, { '~position': 1 });
}

/** Warns, once for each procedure, that a client without `resumeLink()` may have lost events. */
export class ResumeWarnings {
  private readonly logged = new Set<string>();
  private readonly pending = new Set<string>();

  /** A socket has closed while the subscription was running. */
  onSocketLost(path: string, resumeState: ResumeState): void {
    if (resumeState.hasLink || !resumeState.hasUnsentPosition) return;
    const loss =
      resumeState.held === 'none'
        ? 'before its first event, so its client will miss what is published until it is back'
        : 'after its filter had hidden many events, so its client may be unable to resume';
    const message = `The subscription ${path} lost its socket ${loss}: wsLink learns a position only from an event. ${CURE}`;
    if (resumeState.held !== 'none' || !resumeState.hasTopic) this.warnOnce(message);
    else if (!this.logged.has(message) && !this.pending.has(message)) {
      void inEmptyAsyncContext(() => this.warnIfOvertaken(message, resumeState));
    }
  }

  /** A subscription has ended with an error, after which a link may start it again. */
  onRestartable(path: string, resumeState: ResumeState): void {
    if (resumeState.fitsInput || (resumeState.held === 'none' && !resumeState.hasUnsentPosition)) return;
    this.warnOnce(
      `The input of the subscription ${path} is no plain object, so a client that starts it again, as retryLink does, cannot send its last event id and will miss events. ${CURE}`,
    );
  }

  /** An SSE stream has begun whose client has `reconnectAfterInactivityMs`. */
  onInactivityOption(path: string, resumeState: ResumeState): void {
    if (resumeState.hasLink || !resumeState.hasUnsentPosition) return;
    this.warnOnce(
      `After sse.client.reconnectAfterInactivityMs, a client of the subscription ${path} forgets its position unless it has had an event and its input is a plain object, and misses events. ${CURE}`,
    );
  }

  /**
   * Warns only if the topic gets an event, because a client of a quiet topic misses nothing. To bound the cost, only
   * one client of a procedure is checked at a time.
   */
  private async warnIfOvertaken(message: string, resumeState: ResumeState): Promise<void> {
    this.pending.add(message);
    try {
      for (let waitedMs = 0; waitedMs < AWAY_MS; waitedMs += LOOK_MS) {
        await sleep(LOOK_MS, undefined, { ref: false });
        if (await resumeState.isOvertaken()) return this.warnOnce(message);
      }
    } catch {
      // The app has shut down, or its broker is down. Other code logs both.
    } finally {
      this.pending.delete(message);
    }
  }

  private warnOnce(message: string): void {
    if (this.logged.has(message)) return;
    this.logged.add(message);
    new Logger('TRPCModule').warn(message);
  }
}
