import { AsyncResource } from 'node:async_hooks';
import type { ResumeState } from '../resume/resume-state.js';
import { onAbort } from '../scheduling/cancellation.js';
import { captureScope } from './current-subscriber.js';
import { ENDED, isFeedSource, OPEN_FEED, WAITING, type Feed, type Subscriber } from './feed.js';
import { iterate } from './iterate.js';
import { IteratorFeed } from './iterator-feed.js';
import { bindMapping, MappedFeed, type FeedMapping } from './mapped-feed.js';
import { ObservableFeed, type Backlog, type Subscribable } from './observable-feed.js';
import { forCode } from './shared-event.js';

/** The call that a stream belongs to. */
export interface StreamOwner extends Subscriber {
  readonly backlog: Backlog;
  /** Aborts the call's signal. */
  abort(): void;
  /** Makes shutdown wait for `cleanup`, and reports a failure of it. */
  cleanUp(cleanup: Promise<unknown> | void): void;
  /** Maps `cause` to the error that the iterating code gets. */
  toStreamError(cause: unknown): unknown;
}

/** Observes a stream that code iterates, for telemetry. */
export interface StreamSpan {
  onEvent(): void;
  /** `error` is the result of `toStreamError()`. */
  fail(error: unknown): void;
  end(): void;
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Whether a subscription may return `value`. */
export function isStreamSource(value: unknown): value is object {
  return isAsyncIterable(value) || typeof (value as Partial<Subscribable> | null)?.subscribe === 'function';
}

const DONE = { done: true, value: undefined } as const;

/**
 * The stream that a procedure returned, of any kind. A transport opens the stream as a feed. For all other code the
 * stream is an async iterable whose `return()` takes effect at once, whereas a generator's would wait for the next
 * event. The fields are `#private` so that an interceptor that serialises results cannot walk into them.
 */
export class EventStream implements AsyncIterable<unknown> {
  readonly #source: object;
  readonly #owner: StreamOwner;
  readonly #scope: AsyncResource | undefined;
  #mapping: FeedMapping | undefined;
  #state: 'new' | 'open' | 'released' = 'new';
  #feed: Feed | undefined;
  #listening: Promise<void> | undefined;
  #waiters: (() => void)[] | undefined;
  #removeAbortListener: (() => void) | undefined;
  #span: StreamSpan | undefined;

  /** The source is later read in the async context of this constructor call. */
  constructor(source: object, owner: StreamOwner) {
    this.#source = source;
    this.#owner = owner;
    if (!isFeedSource(source)) this.#scope = captureScope(owner);
  }

  /** What the method returned. */
  get source(): object {
    return this.#source;
  }

  /** `Feed.replaysLatest` of a stream that is listening, for the feed of an outer stream. */
  get replaysLatest(): boolean | undefined {
    return (this.#feed ?? (this.#source as Partial<Feed>)).replaysLatest;
  }

  get mapping(): FeedMapping | undefined {
    return this.#mapping;
  }

  /** Sets the functions that each event and an error pass through. */
  map(mapping: FeedMapping): this {
    const isTaken = this.#mapping !== undefined || this.#state !== 'new';
    if (isTaken) return new EventStream(this, this.#owner).map(mapping) as this;
    this.#mapping = bindMapping(mapping, this.#scope);
    return this;
  }

  /**
   * Starts the source. The caller must close the feed. Events may still be `Trackable`. `resumeState` also calls
   * `wake`, when it has a new position.
   */
  open(wake: () => void, resumeState?: ResumeState): Feed | Promise<Feed> {
    resumeState?.onStreamOpened(this.#state === 'new' && isFeedSource(this.#source) ? 'transport' : 'app', wake);
    // Other code has begun to iterate, and the source can be opened only once.
    if (this.#state !== 'new') return new IteratorFeed(this, new AsyncResource('TRPCStream'), wake);
    this.#state = 'open';
    const feed = this.#openSource(wake);
    const mapping = this.#mapping;
    if (!mapping) return feed;
    const map = (opened: Feed): Feed => new MappedFeed(opened, mapping, wake);
    return feed instanceof Promise ? feed.then(map) : map(feed);
  }

  /** Starts the source for iteration, and resolves once the source is listening. */
  listen(): Promise<void> {
    return (this.#listening ??= this.#listen());
  }

  reportTo(span: StreamSpan): void {
    if (this.#state === 'released') span.end();
    else this.#span = span;
  }

  /** Releases the source when the call is aborted, also if nobody is reading. */
  releaseOnAbort(): void {
    this.#removeAbortListener ??= onAbort(this.#owner.signal, () => this.release());
  }

  /** Releases the source, unless `open()` has handed its feed to a transport. */
  release(): void {
    const source = this.#source;
    // An iterator such as that of Node's `events.on()` holds its listeners before the first read.
    const isUnreadIterator = this.#state === 'new' && !isFeedSource(source) && isAsyncIterable(source);
    const feed = this.#feed;
    this.#state = 'released';
    this.#feed = undefined;
    this.#removeAbortListener?.();
    this.#owner.cleanUp(isUnreadIterator ? returnUnread(source) : feed?.close());
    this.#span?.end();
    this.#wake();
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<unknown> {
    return {
      next: () => this.#next(),
      return: async () => {
        if (this.#state !== 'released') this.#cutShort();
        return DONE;
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  #openSource(wake: () => void): Feed | Promise<Feed> {
    const source = this.#source;
    const scope = this.#scope as AsyncResource;
    if (isFeedSource(source)) return source[OPEN_FEED](wake, this.#owner);
    if (isAsyncIterable(source)) return new IteratorFeed(source, scope, wake);
    return scope.runInAsyncScope(() => new ObservableFeed(source as Subscribable, this.#owner.backlog, wake));
  }

  async #listen(): Promise<void> {
    this.releaseOnAbort();
    if (this.#state !== 'new') return;
    const feed = await this.open(() => this.#wake());
    if ((this.#state as string) === 'released') this.#owner.cleanUp(feed.close());
    else this.#feed = feed;
  }

  async #next(): Promise<IteratorResult<unknown>> {
    try {
      if (!this.#feed) await this.listen();
      for (let feed = this.#feed; feed; feed = this.#feed) {
        // The waiter is added before the poll, because a feed may wake during the poll.
        const woken = new Promise<void>((resolve) => (this.#waiters ??= []).push(resolve));
        const event = feed.poll();
        if (event === WAITING) {
          await woken;
          continue;
        }
        this.#wake();
        if (event !== ENDED) {
          this.#span?.onEvent();
          return { done: false, value: await forCode(event) };
        }
        this.release();
        return { done: true, value: feed.returned };
      }
      return DONE;
    } catch (cause) {
      const error = this.#owner.toStreamError(cause);
      this.#span?.fail(error);
      this.#cutShort();
      throw error;
    }
  }

  #cutShort(): void {
    this.#owner.abort();
    this.release();
  }

  #wake(): void {
    const waiters = this.#waiters;
    this.#waiters = undefined;
    waiters?.forEach((resolve) => resolve());
  }
}

async function returnUnread(source: AsyncIterable<unknown>): Promise<void> {
  await iterate(source).return?.();
}
