// A server asks a subscription's bookmark whether to warn. Here the rows are all that is left of it.
import type { ResumeWarnings } from '../../resume/resume-warnings.js';
import { ResumeState } from '../../resume/resume-state.js';
import { toEventId } from '../../broker/position.js';
import type { Subscriber } from '../store/subscription-rows.js';

/** The subscriber's socket has ended. Its first event would have put it in step. */
export function warnOfLostSocket(warnings: ResumeWarnings, subscriber: Subscriber): void {
  if (subscriber.hasPosition || subscriber.isInStep) return;
  const resumeState = new ResumeState(undefined, false, true);
  resumeState.offer(subscriber.pk, toEventId(subscriber), undefined);
  warnings.onSocketLost(subscriber.path, resumeState);
}

/** The subscriber has been sent an error, after which a link may start it again. */
export function warnOfRestart(warnings: ResumeWarnings, subscriber: Subscriber): void {
  warnings.onRestartable(subscriber.path, new ResumeState(toEventId(subscriber), false, !subscriber.hasBareInput));
}
