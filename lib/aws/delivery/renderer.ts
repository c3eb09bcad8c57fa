import type { AnyTRPCRouter } from '@trpc/server';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { CallOrigin } from '../../call/origin/origin.js';
import { InertResponse } from '../../call/origin/inert-response.js';
import type { Parse } from '../../schemas/parser.js';
import { eventCheck, outputCheck } from '../../call/validation/schemas.js';
import { asChange } from '../../pubsub/delivery/follow-source.js';
import type { StoredEvent } from '../../pubsub/topics/topic-event.js';
import { hasTransformer, targetOf } from '../../routing/router-factory.js';
import type { SharedEvent } from '../../streams/shared-event.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { BackgroundTasks } from '../pacing.js';
import { isFollower, type Rendering } from '../store/subscription-rows.js';
import type { MessageLimit } from './message-limit.js';
import { SizedReplies } from './sized-replies.js';
import { procedureAt } from '../../trpc/internals.js';

/** Stands for a subscription whose request and context ended with the invocation that started it. */
class StoredOrigin extends CallOrigin {
  readonly transport = 'ws';
  readonly ctx!: object;
  readonly req = { headers: {} };
  readonly res = new InertResponse();

  constructor(private readonly backgroundTasks: BackgroundTasks) {
    super();
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.backgroundTasks.add(work);
  }
}

/**
 * Writes what a stored subscription is sent, with this app's `output` schemas and transformer. Neither they nor
 * `onError` see the `AsyncLocalStorage` stores of whoever happens to post, such as its user or tenant.
 */
export class Renderer {
  readonly replies: SizedReplies;
  private readonly hasTransformer: boolean;
  private readonly checks = new Map<string, Parse | undefined>();

  constructor(
    private readonly router: AnyTRPCRouter,
    private readonly reporter: ErrorReporter,
    private readonly backgroundTasks: BackgroundTasks,
    limit: MessageLimit,
    /** The names of the app's `eventInterceptors`. */
    private readonly interceptors: string[],
  ) {
    this.replies = new SizedReplies(router, reporter, limit);
    this.hasTransformer = hasTransformer(router);
  }

  /** What to store of a subscription to which none of this app's `eventInterceptors` applies. */
  describe(path: string, hasOutput: boolean, isFollowing: boolean): Rendering {
    const { hasTransformer, interceptors } = this;
    const transformer = isFollowing ? { followsWithTransformer: hasTransformer } : { hasTransformer };
    return { path, hasOutput, ...transformer, clearedOf: interceptors.join() || undefined };
  }

  /** `false` in an app that could write an event otherwise than its procedure would. It must then post nothing. */
  canRender(rendering: Rendering): boolean {
    const { path, hasOutput, hasTransformer = rendering.followsWithTransformer } = rendering;
    if (hasTransformer !== this.hasTransformer || this.hasNewInterceptor(rendering)) return false;
    return !hasOutput || this.checkOf(path) !== undefined;
  }

  /** Whether this app lists an event interceptor that the app which stored the subscription did not. */
  hasNewInterceptor({ clearedOf }: Rendering): boolean {
    return this.interceptors.some((name) => !clearedOf?.split(',').includes(name));
  }

  /** The tail of the event's message. Throws if the schema refuses the event, or if it is too large. */
  event(rendering: Rendering, stored: StoredEvent): Promise<string> {
    return inEmptyAsyncContext(async () => {
      const event = isFollower(rendering) ? stored.once(asChange, () => asChange(stored)) : stored;
      const checked = (await this.checkOf(rendering.path)?.(event)) ?? event;
      return this.replies.sharedEvent(checked as SharedEvent).text;
    });
  }

  /** Reports the failure of a subscription, and gives the tail of its message. */
  error(path: string | undefined, cause: unknown): string {
    const error = toTRPCError(cause);
    const origin = new StoredOrigin(this.backgroundTasks);
    const call = { type: 'subscription', path, input: undefined } as const;
    return inEmptyAsyncContext(() => {
      this.reporter.report(error, origin, call);
      return this.replies.error(error, origin, call);
    });
  }

  private checkOf(path: string): Parse | undefined {
    if (!this.checks.has(path)) {
      const procedure = procedureAt(this.router, path);
      const target = procedure && targetOf(procedure);
      const output = target?.type === 'subscription' ? target.output : undefined;
      this.checks.set(path, output && eventCheck(outputCheck(output, target!.where)));
    }
    return this.checks.get(path);
  }
}
