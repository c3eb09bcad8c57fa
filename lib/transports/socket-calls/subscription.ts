import type { TRPCError } from '@trpc/server';
import { toTRPCError } from '../../call/errors/errors.js';
import type { EventStream } from '../../streams/event-stream.js';
import type { Backlog } from '../../streams/observable-feed.js';
import { Pump, type Sink } from '../../streams/pump.js';
import { SharedEvent, SharedValue, trackedParts } from '../../streams/shared-event.js';
import type { CallMessage } from '../../protocol/frames.js';
import { STARTED, STARTED_WITH_REPLAY, STOPPED } from '../../protocol/replies.js';
import { positionEvent } from '../../resume/resume-warnings.js';
import type { SocketContext } from './socket-context.js';
import type { SocketServices } from './services.js';
import { SocketCall } from './socket-call.js';
import type { SocketTransport } from './socket-transport.js';
import { procedureAt, procedureInfo } from '../../trpc/internals.js';

/** The part of `Operations` that a subscription uses. */
export interface SubscriptionHost {
  readonly socketTransport: SocketTransport;
  readonly socketContext: SocketContext;
  readonly services: SocketServices;
  readonly backlog: Backlog;
  lingering: number;
  subscriptionBytes: number;
  execute(call: SocketCall): Promise<unknown>;
  sendError(call: SocketCall, error: TRPCError): void;
  resumeOnDrain(subscription: SocketSubscription): void;
  forget(subscription: SocketSubscription, error: TRPCError | undefined): void;
}

/** One subscription of a socket, from its request to the end of its cleanup. */
export class SocketSubscription extends SocketCall implements Sink {
  readonly pump = new Pump(this);
  private isOver = false;
  private wasAskedForId = false;
  /** The number of this subscription's set-ups and cleanups that have not finished. */
  private pending = 0;

  constructor(
    message: CallMessage,
    batchIndex: number,
    private readonly operations: SubscriptionHost,
    /** This subscription's share of `operations.subscriptionBytes`. */
    private readonly bytes: number,
  ) {
    super(message, batchIndex, operations.socketContext);
  }

  override get backlog(): Backlog {
    return this.operations.backlog;
  }

  override get lastEventId(): string | undefined {
    this.wasAskedForId = true;
    return super.lastEventId;
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    const { operations } = this;
    if (this.pending++ === 0 && this.isOver) this.linger(1);
    operations.services.inFlight.delayShutdownUntil(
      work.then(() => {
        if (--this.pending === 0 && this.isOver) this.linger(-1);
      }),
    );
  }

  start(): void {
    if (!this.isOver) this.delayShutdownUntil(this.setUp());
  }

  isBlocked(): boolean {
    // An abort listener may wake the feed before it has been closed.
    if (this.isOver) return true;
    const isFull = this.operations.socketTransport.isFull();
    if (isFull) this.operations.resumeOnDrain(this);
    return isFull;
  }

  /**
   * Sends the position, but only to a client with `resumeLink()`. Plain `wsLink` would hand the position to the app as
   * an event.
   */
  onWaiting(): void {
    const id = this.resumeState?.hasLink && this.resumeState.takeUnsentPosition();
    if (id) this.operations.socketTransport.send(this.head + this.operations.services.replies.event(positionEvent(id)));
  }

  onEnded(): void {
    this.stop();
  }

  onFailed(cause: unknown): void {
    if (this.fail(cause)) this.operations.socketTransport.send(this.head + STOPPED);
  }

  /**
   * Ends the subscription because the client asked or the source ended. The reply does not wait for the teardown, which
   * may be waiting for an event.
   */
  stop(): void {
    this.operations.socketTransport.send(this.head + STOPPED);
    this.cancel();
  }

  /** Ends the subscription without telling the client, which will subscribe again on its next socket. */
  cancel(error?: TRPCError): void {
    if (this.isOver) return;
    this.isOver = true;
    this.operations.subscriptionBytes -= this.bytes;
    if (this.pending > 0) this.linger(1);
    this.cancellation.abort();
    this.closeFeed();
    this.operations.forget(this, error);
  }

  /** Ends the subscription because its socket has ended. */
  abandon(): void {
    if (this.resumeState) this.operations.services.replies.warnings.onSocketLost(this.path, this.resumeState);
    this.cancel();
  }

  /**
   * Whether untracked events should repeat the position. A procedure that has no input schema and never reads the last
   * event id cannot resume, and gets tRPC's plain frames.
   */
  private get mayResume(): boolean {
    if (this.wasAskedForId || this.resumeState?.hasLink) return true;
    const procedure = procedureAt(this.operations.services.router, this.path);
    return !procedure || procedureInfo(procedure).inputs.length > 0;
  }

  sendEvent(event: unknown): void {
    const { socketTransport, services } = this.operations;
    const { replies } = services;
    if (event instanceof SharedValue) return this.sendValue(event);
    const parts = trackedParts(event);
    if (event instanceof SharedEvent) socketTransport.sendShared(this.head, replies.sharedEvent(event));
    else if (parts) socketTransport.send(this.head + replies.event(event));
    if (parts) this.resumeState?.sent(parts.id);
    else this.sendUntracked(event);
    this.span?.onEvent();
  }

  private sendValue(event: SharedValue): void {
    const { socketTransport, services } = this.operations;
    const { replies } = services;
    const tail = event.once(replies, ({ data }) => ({ text: replies.data(data), encoded: undefined }));
    socketTransport.sendShared(this.head, tail);
    this.span?.onEvent();
  }

  private sendUntracked(event: unknown): void {
    const { socketTransport, services } = this.operations;
    const { replies, inFlight } = services;
    const id = this.mayResume ? this.resumeState?.afterUntracked() : undefined;
    // During a drain the id is made to differ. On its new socket, tRPC's WsClient drops an event whose id it has seen
    // on the old socket meanwhile (`overlapEventIds`).
    socketTransport.send(this.head + replies.untracked(event, id && inFlight.isDraining ? `${id}\n` : id));
  }

  private linger(sign: 1 | -1): void {
    this.operations.lingering += sign;
    this.operations.subscriptionBytes += sign * this.bytes;
  }

  private async setUp(): Promise<void> {
    const { operations } = this;
    try {
      const stream = (await operations.execute(this)) as EventStream;
      if (this.isOver) return stream.release();
      this.pump.feed = await this.open(stream, this.pump.run);
      if (this.isOver) return this.closeFeed();
      operations.socketTransport.send(this.head + (this.pump.feed.replaysLatest ? STARTED_WITH_REPLAY : STARTED));
      this.onWaiting();
      this.pump.run();
    } catch (cause) {
      this.fail(cause);
    }
  }

  /** Reports a failure, and returns whether the client was told. */
  private fail(cause: unknown): boolean {
    const error = toTRPCError(cause, this.isOver);
    if (this.isOver) {
      this.operations.services.reporter.report(error, this, this);
      return false;
    }
    this.operations.sendError(this, error);
    if (this.resumeState) this.operations.services.replies.warnings.onRestartable(this.path, this.resumeState);
    this.cancel(error);
    return true;
  }

  private closeFeed(): void {
    const cleanup = this.pump.close((cause) => this.fail(cause));
    if (cleanup) this.delayShutdownUntil(cleanup);
  }
}
