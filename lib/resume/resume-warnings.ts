import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { tracked } from '@trpc/server';
import type { ResumeState } from './resume-state.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/** How long a client is taken to be away after it has lost its socket, and how often its topic is looked at meanwhile. */
const AWAY_MS = 10_000;
const LOOK_MS = 100;

const CURE = `Put resumeLink() from "nestjs-trpc-gateway/client" first in the client's links.`;

/** A position as `resumeLink()` takes it: a tracked event, which tRPC's links remember and that link does not pass on. */
export function positionEvent(id: string): unknown {
  return tracked(id, { '~position': 1 });
}

/** Says, once for each procedure, that a client with tRPC's links alone may have lost events. */
export class ResumeWarnings {
  private readonly said = new Set<string>();
  private readonly pending = new Set<string>();

  /** A socket has ended under a subscription. */
  onSocketLost(path: string, resumeState: ResumeState): void {
    if (resumeState.hasLink || !resumeState.hasNews) return;
    const loss =
      resumeState.id === undefined
        ? 'before its first event, so its client will miss what is published until it is back'
        : 'after its filter had hidden many events, so its client may be unable to resume';
    const message = `The subscription ${path} lost its socket ${loss}: wsLink learns a position only from an event. ${CURE}`;
    if (resumeState.id !== undefined || !resumeState.topic) this.say(message);
    else if (!this.said.has(message) && !this.pending.has(message)) {
      void inEmptyAsyncContext(() => this.sayIfOvertaken(message, resumeState));
    }
  }

  /** A subscription has ended in a way after which a link may start it again. */
  onRestartable(path: string, resumeState: ResumeState): void {
    if (resumeState.fitsInput || (resumeState.id === undefined && !resumeState.hasNews)) return;
    this.say(
      `The input of the subscription ${path} is no plain object, so a client that starts it again, as retryLink does, cannot send its last event id and will miss events. ${CURE}`,
    );
  }

  /** An SSE stream has begun whose client has `reconnectAfterInactivityMs`. */
  onInactivityOption(path: string, resumeState: ResumeState): void {
    if (resumeState.hasLink || !resumeState.hasNews) return;
    this.say(
      `After sse.client.reconnectAfterInactivityMs, a client of the subscription ${path} forgets its position unless it has had an event and its input is a plain object, and misses events. ${CURE}`,
    );
  }

  /** A client of a quiet topic misses nothing. One client of a procedure is watched at a time, which bounds the cost. */
  private async sayIfOvertaken(message: string, resumeState: ResumeState): Promise<void> {
    this.pending.add(message);
    try {
      for (let waitedMs = 0; waitedMs < AWAY_MS; waitedMs += LOOK_MS) {
        await sleep(LOOK_MS, undefined, { ref: false });
        if (await resumeState.isOvertaken()) return this.say(message);
      }
    } catch {
      // The app has shut down, or its broker is away, which is logged elsewhere.
    } finally {
      this.pending.delete(message);
    }
  }

  private say(message: string): void {
    if (this.said.has(message)) return;
    this.said.add(message);
    new Logger('TRPCModule').warn(message);
  }
}
