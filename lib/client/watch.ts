import type { Unsubscribable } from '@trpc/server/observable';
import { BackOff, isTransient, type LinkError } from './back-off.js';
import { copyOnce, keepIdentity } from './identity.js';
import { applyPatch, LIVE, LIVE_VERSION, type LiveMessage } from './patch.js';

type Failure = Error & LinkError;

/** A procedure of tRPC's client proxy, which has `subscribe` at run time whatever its type says. */
export interface Subscribable {
  subscribe(
    input: unknown,
    options: {
      context: object;
      onStarted(): void;
      onData(message: LiveMessage): void;
      onConnectionStateChange(state: { state: string; error: Failure | null }): void;
      onError(error: Failure): void;
      onStopped(): void;
      onComplete(): void;
    },
  ): Unsubscribable;
}

export interface WatchListener {
  /** The value is current. After a reconnect it may be the same value as before. */
  onValue(value: unknown): void;
  /** The watch is not receiving changes, and will try again. */
  onBehind(error: Error | undefined): void;
  /** The watch has ended: by an error, or without one because the app has closed its WebSocket client. */
  onEnd(error: Error | undefined): void;
}

/** Turns the messages of a live query into whole values, and subscribes again after a transient failure. */
export class Watch {
  private readonly backOff = new BackOff();
  /** The app gets copies, so that sorting a list in place cannot corrupt the base of the next patch. */
  private readonly copies = new WeakMap<object, unknown>();
  private held: { revision: string; value: unknown } | undefined;
  private attempt: { subscription?: Unsubscribable } | undefined;

  constructor(
    private readonly procedure: Subscribable,
    private readonly input: unknown,
    private readonly context: object | undefined,
    private readonly listener: WatchListener,
  ) {}

  /** Opens a new subscription in place of the current one. */
  start(): void {
    this.stop();
    const attempt: { subscription?: Unsubscribable } = (this.attempt = {});
    const ifCurrent =
      <T = void>(callback: (argument: T) => void) =>
      (argument: T): void => {
        if (this.attempt === attempt) callback(argument);
      };
    let hasValue = false;
    try {
      attempt.subscription = this.procedure.subscribe(
        { [LIVE]: LIVE_VERSION, input: this.input },
        {
          // A listener that joined a shared subscription would get patches without their base.
          context: { ...this.context, shared: false },
          onStarted: () => (hasValue = false),
          onData: ifCurrent((message: LiveMessage) => {
            const isFirst = !hasValue;
            hasValue = true;
            this.receive(message, isFirst);
          }),
          onConnectionStateChange: ifCurrent(({ state, error }) => {
            if (state !== 'connecting') return;
            if (!error?.shape && hasValue) this.backOff.reset();
            // `httpSubscriptionLink` reports a 5xx as a state, and would reconnect without back-off.
            // While the link is still trying to connect, its own retries apply.
            if (error?.shape || hasValue) this.retry(error ?? undefined);
            else if (error) this.listener.onBehind(error);
          }),
          onError: ifCurrent((error: Failure) => (isTransient(error) ? this.retry(error) : this.end(error))),
          onStopped: ifCurrent(() => this.retry(undefined)),
          onComplete: ifCurrent(() => this.end(undefined)),
        },
      );
    } catch (error) {
      // `httpLink` throws for a subscription, and a transformer for an input that it cannot serialise.
      this.end(error as Error);
    }
    if (this.attempt !== attempt) attempt.subscription?.unsubscribe();
  }

  stop(): void {
    const { attempt } = this;
    this.attempt = undefined;
    this.backOff.cancel();
    attempt?.subscription?.unsubscribe();
  }

  private receive(message: LiveMessage, isFirst: boolean): void {
    if (message?.[LIVE] !== LIVE_VERSION) {
      return this.end(new Error('The server did not answer as a live query. Declare it with @Query({ live: true }).'));
    }
    const { held } = this;
    if ('patch' in message) {
      if (held?.revision !== message.base) return this.retry(undefined);
      this.held = { revision: message.revision, value: applyPatch(held.value, message.patch) };
    } else if (!isFirst) {
      // `WsClient.handOff` has moved the subscription to a new socket, and still passes on the old socket's messages.
      // The two cannot be told apart, so only a new subscription keeps the values in order.
      return this.start();
    } else if (held?.revision !== message.revision) {
      this.held = { revision: message.revision, value: keepIdentity(held?.value, message.value) };
    }
    this.listener.onValue(copyOnce(this.held!.value, this.copies));
  }

  private retry(error: Failure | undefined): void {
    this.stop();
    this.backOff.schedule(() => this.start(), error);
    this.listener.onBehind(error);
  }

  private end(error: Error | undefined): void {
    this.stop();
    this.listener.onEnd(error);
  }
}
