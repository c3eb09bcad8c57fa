import { Logger } from '@nestjs/common';
import { EventsMissedError, isSamePosition, type Position } from '../../broker/position.js';
import { Cursor } from '../../pubsub/delivery/cursor.js';
import type { TopicManager } from '../../pubsub/delivery/topic-manager.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { ENDED, WAITING } from '../../streams/feed.js';
import { INVALIDATIONS, type Invalidation } from './format.js';
import type { TagIndex } from './tag-index.js';

/** How long a watch or an invalidation waits for the broker to answer. */
const BROKER_TIMEOUT_MS = 1000;
const RETRY_MS = 500;

/** Reads the invalidations of other nodes into the index. It starts with this node's first watch. */
export class TagListener {
  private cursor: Cursor | undefined;
  private starting: Promise<unknown> | undefined;
  private hasStarted = false;
  private retry: NodeJS.Timeout | undefined;
  private hasWarned = false;
  private isClosed = false;
  private currentCheck: Promise<boolean> | undefined;
  private nextCheck: Promise<boolean> | undefined;
  /** The running check, while it waits for the cursor to reach `offset`. */
  private awaited: { offset: number; resolve(isCaughtUp: boolean): void } | undefined;

  constructor(
    private readonly topics: TopicManager,
    private readonly index: TagIndex,
    private readonly nodeId: string,
  ) {}

  /**
   * Starts listening. A read that begins after the promise has resolved hears of every later change. If the broker is
   * away, the promise resolves anyway, and every tag counts as changed once the broker is back.
   */
  start(): Promise<unknown> | undefined {
    if (this.hasStarted) return undefined;
    return (this.starting ??= inEmptyAsyncContext(() => withBrokerTimeout(this.connect())).then(
      () => (this.hasStarted = true),
    ));
  }

  /**
   * Resolves with `true` once the index has every invalidation that had reached the broker before this call, or with
   * `false` if that cannot be known in time. Callers share a request, but never one that was sent before they called.
   */
  catchUp(): Promise<boolean> {
    return (this.nextCheck ??= inEmptyAsyncContext(async () => {
      await this.currentCheck;
      this.nextCheck = undefined;
      return (this.currentCheck = withBrokerTimeout(this.reachHead()).then((isCaughtUp) => isCaughtUp === true));
    }));
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.retry);
    this.disconnect();
  }

  private async connect(): Promise<void> {
    try {
      const head = await this.topics.head(INVALIDATIONS);
      if (this.isClosed) return;
      this.cursor = new Cursor(this.topics.fanoutOf(INVALIDATIONS), () => this.read(), undefined, undefined);
      this.cursor.startAt(head);
      this.hasWarned = false;
      this.index.changeAll();
      this.read();
    } catch (cause) {
      this.connectLater(cause);
    }
  }

  private connectLater(cause: unknown): void {
    if (this.isClosed) return;
    this.retry = setTimeout(() => void this.connect(), RETRY_MS).unref();
    if (this.hasWarned) return;
    this.hasWarned = true;
    new Logger('TRPCLive').warn(
      `The broker cannot be read, so live queries will not show changes from other nodes until it is back. The cause: ${String(cause)}`,
    );
  }

  private read(): void {
    const { cursor } = this;
    if (!cursor) return;
    try {
      for (let event = cursor.poll(); event !== WAITING && event !== ENDED; event = cursor.poll()) {
        this.apply(event.data as Invalidation);
      }
      if (this.awaited && cursor.offset >= this.awaited.offset) this.endCheck(true);
    } catch (cause) {
      this.disconnect();
      if (cause instanceof EventsMissedError) void this.connect();
      else this.connectLater(cause);
    }
  }

  /** An event in a format that this release does not know may have changed anything. */
  private apply({ v, from, keys }: Invalidation): void {
    if (from === this.nodeId) return;
    if (v === 1 && Array.isArray(keys)) this.index.change(keys);
    else this.index.changeAll();
  }

  private disconnect(): void {
    this.cursor?.close();
    this.cursor = undefined;
    this.endCheck(false);
  }

  private async reachHead(): Promise<boolean> {
    const { cursor } = this;
    if (!cursor) return false;
    const before: Position = { offset: cursor.offset, stamp: cursor.stamp };
    const head = await this.topics.head(INVALIDATIONS).catch(() => undefined);
    if (!head || cursor.isClosed) return false;
    if (isSamePosition(head, cursor)) return true;
    // The events up to the head may be on their way. If they are lost, this makes the fan-out read the history.
    this.topics.fanoutOf(INVALIDATIONS).onPossibleGap();
    // A head that is not past `before` is either that position or belongs to a log that has started over.
    if (head.offset <= before.offset) return isSamePosition(head, before);
    if (head.offset <= cursor.offset) return head.offset < cursor.offset;
    this.endCheck(false);
    return new Promise((resolve) => (this.awaited = { offset: head.offset, resolve }));
  }

  private endCheck(isCaughtUp: boolean): void {
    this.awaited?.resolve(isCaughtUp);
    this.awaited = undefined;
  }
}

/** The result of `work`, which must not reject, or `undefined` if the broker takes too long. */
export function withBrokerTimeout<T>(work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(undefined), BROKER_TIMEOUT_MS);
    void work.then((result) => {
      clearTimeout(timer);
      resolve(result);
    });
  });
}
