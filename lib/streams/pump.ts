import { ENDED, WAITING, type Feed } from './feed.js';
import { forClient, isShared } from './shared-event.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/** The client of one subscription, as its transport serves it. */
export interface Sink {
  /**
   * Whether the client is behind. After returning `true`, the sink must run the pump again when the client can take
   * more.
   */
  isBlocked(): boolean;
  /** `event` is a `SharedEvent`, a `SharedValue`, the result of `tracked()`, or untracked data. A throw fails the subscription. */
  sendEvent(event: unknown): void;
  /** The feed has nothing more for now. */
  onWaiting(): void;
  onEnded(): void;
  onFailed(cause: unknown): void;
}

/** Moves events from a feed to a client. */
export class Pump {
  feed: Feed | undefined;
  private isRunning = false;
  private wasWoken = false;

  constructor(private readonly sink: Sink) {}

  /** Sends the feed's events until the feed waits or the client is behind. */
  readonly run = (): void => {
    this.wasWoken = true;
    // A feed may wake from inside poll().
    if (this.isRunning) return;
    this.isRunning = true;
    const { sink } = this;
    try {
      while (this.feed && !sink.isBlocked()) {
        this.wasWoken = false;
        const polled = this.feed.poll();
        // The source's own code may have closed the connection meanwhile.
        if (!this.feed) return;
        // The pump may be running in a publisher's async context, which this client's hooks must not see.
        if (polled === ENDED) return inEmptyAsyncContext(() => sink.onEnded());
        if (polled !== WAITING) sink.sendEvent(isShared(polled) ? polled : forClient(polled));
        else if (!this.wasWoken) return sink.onWaiting();
      }
    } catch (cause) {
      inEmptyAsyncContext(() => sink.onFailed(cause));
    } finally {
      this.isRunning = false;
    }
  };

  /** Closes the feed, if there is a feed. Returns its cleanup, which never rejects: a failure goes to `report`. */
  close(report: (cause: unknown) => void): Promise<unknown> | void {
    const { feed } = this;
    this.feed = undefined;
    try {
      const cleanup = feed?.close();
      if (cleanup) return cleanup.catch(report);
    } catch (cause) {
      report(cause);
    }
  }
}
