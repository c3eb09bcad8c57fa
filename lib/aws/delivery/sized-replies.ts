import { TRPCError, type AnyTRPCRouter } from '@trpc/server';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import type { FailedCall } from '../../call/origin/failed-call.js';
import type { CallOrigin } from '../../call/origin/origin.js';
import { Replies } from '../../protocol/replies.js';
import type { MessageLimit } from './message-limit.js';

/** No procedure has a longer path, and such a path may be what made the error too large. */
const MAX_PATH_LENGTH = 256;

/** Serialises replies, and enforces API Gateway's size limit on each. */
export class SizedReplies extends Replies {
  constructor(
    router: AnyTRPCRouter,
    reporter: ErrorReporter,
    private readonly limit: MessageLimit,
  ) {
    super(router, reporter);
  }

  override data(data: unknown): string {
    return this.limit.requireTail('The result', super.data(data));
  }

  override event(event: unknown): string {
    return this.limit.requireTail('An event', super.event(event));
  }

  override error(error: TRPCError, origin: CallOrigin, call: FailedCall): string {
    try {
      return this.limit.requireTail('The error', super.error(error, origin, call));
    } catch (cause) {
      const short = new TRPCError({ code: error.code, message: (cause as Error).message });
      const path = call.path !== undefined && call.path.length <= MAX_PATH_LENGTH ? call.path : undefined;
      return super.error(short, origin, { type: call.type, path, input: undefined });
    }
  }
}
