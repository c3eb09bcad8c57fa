// A server decides from a subscription's `ResumeState` whether to warn. On Lambda that state is rebuilt from the
// subscriber's row.
import type { ResumeWarnings } from '../../resume/resume-warnings.js';
import { ResumeState } from '../../resume/resume-state.js';
import { toEventId } from '../../broker/position.js';
import type { Subscriber } from '../store/subscription-rows.js';

/**
 * Call this when the subscriber's socket has ended. A subscriber that is in step has had an event, and so has a
 * position.
 */
export function warnOfLostSocket(warnings: ResumeWarnings, subscriber: Subscriber): void {
  if (subscriber.hasPosition || subscriber.isInStep) return;
  const resumeState = new ResumeState(undefined, false, true);
  resumeState.offer(subscriber.pk, toEventId(subscriber), undefined);
  warnings.onSocketLost(subscriber.path, resumeState);
}

/** Call this when the subscriber has been sent an error, after which a link may start the subscription again. */
export function warnOfRestart(warnings: ResumeWarnings, subscriber: Subscriber): void {
  warnings.onRestartable(subscriber.path, new ResumeState(toEventId(subscriber), false, !subscriber.hasBareInput));
}
