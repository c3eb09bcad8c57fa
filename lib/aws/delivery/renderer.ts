import type { AnyTRPCRouter } from '@trpc/server';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { CallOrigin } from '../../call/origin/origin.js';
import { InertResponse } from '../../call/origin/inert-response.js';
import type { Parse } from '../../schemas/parser.js';
import { eventCheck, outputCheck } from '../../call/validation/schemas.js';
import { asChange } from '../../pubsub/follow/follow-feed.js';
import type { StoredEvent } from '../../pubsub/topics/topic-event.js';
import { hasTransformer, targetOf } from '../../routing/router-factory.js';
import type { SharedEvent } from '../../streams/shared-event.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { BackgroundTasks } from '../pacing.js';
import { isFollower, type Rendering } from '../store/subscription-rows.js';
import type { MessageLimit } from './message-limit.js';
import { SizedReplies } from './sized-replies.js';
import { procedureAt } from '../../trpc/internals.js';

/**
 * The origin that errors of a stored subscription are reported with. The real request and context ended with the
 * invocation that started the subscription.
 */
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
 * Serialises the messages of stored subscriptions with this app's `output` schemas and transformer. The schemas and
 * `onError` run in an empty async context, so they never see the publisher's user or tenant.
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

  /** Returns the fields to store for a subscription that none of this app's event interceptors applies to. */
  describe(path: string, hasOutput: boolean, isFollowing: boolean): Rendering {
    const { hasTransformer, interceptors } = this;
    const transformer = isFollowing ? { followsWithTransformer: hasTransformer } : { hasTransformer };
    return { path, hasOutput, ...transformer, clearedOf: interceptors.join() || undefined };
  }

  /**
   * Returns `false` if this app might serialise an event differently from the subscription's procedure. The caller must
   * then post no event.
   */
  canRender(rendering: Rendering): boolean {
    const { path, hasOutput, hasTransformer = rendering.followsWithTransformer } = rendering;
    if (hasTransformer !== this.hasTransformer || this.hasNewInterceptor(rendering)) return false;
    return !hasOutput || this.checkOf(path) !== undefined;
  }

  /** Whether this app lists an event interceptor that the app which stored the subscription did not. */
  hasNewInterceptor({ clearedOf }: Rendering): boolean {
    return this.interceptors.some((name) => !clearedOf?.split(',').includes(name));
  }

  /**
   * Returns the event's message without its leading call id. Throws if the `output` schema rejects the event, or if the
   * message is too large.
   */
  event(rendering: Rendering, stored: StoredEvent): Promise<string> {
    return inEmptyAsyncContext(async () => {
      const event = isFollower(rendering) ? stored.once(asChange, () => asChange(stored)) : stored;
      const checked = (await this.checkOf(rendering.path)?.(event)) ?? event;
      return this.replies.sharedEvent(checked as SharedEvent).text;
    });
  }

  /** Reports the failure of a subscription, and returns the error message without its leading call id. */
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
