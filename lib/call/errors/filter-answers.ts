import type { TRPCError } from '@trpc/server';

/** Describes an `HttpException` that was built from the response an exception filter wrote. */
export interface FilterAnswer {
  /** The error that the filter caught. */
  error: TRPCError;
  /**
   * Whether the filter changed only the message. Clients then still get the code, issues, reason and details of
   * `error`.
   */
  isRewording: boolean;
  /** Whether Nest's own filter has logged `error`. */
  isLogged: boolean;
}

const answers = new WeakMap<object, FilterAnswer>();

export function noteAnswer(exception: object, answer: FilterAnswer): void {
  answers.set(exception, answer);
}

export function answerOf(exception: unknown): FilterAnswer | undefined {
  return answers.get(exception as object);
}

export function rewordedBy(exception: unknown): TRPCError | undefined {
  const answer = answerOf(exception);
  return answer?.isRewording ? answer.error : undefined;
}

/** If a filter has changed only the message of an error, returns the error from before. Otherwise returns `error`. */
export function beforeRewording(error: TRPCError): TRPCError {
  const before = rewordedBy(error.cause);
  return before ? beforeRewording(before) : error;
}
