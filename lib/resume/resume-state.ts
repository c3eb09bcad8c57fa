import { createHash } from 'node:crypto';

/** A provisional position is `~<hash of the topic's key>~<event id>`. Only the topic of that key reads it. */
const PROVISIONAL = /^~[\w-]{8}~/;

/** Whether `id` is a position that the procedure's own code has never seen, and must not be given. */
export function isProvisional(id: string): boolean {
  return PROVISIONAL.test(id);
}

function prefixOf(key: string): string {
  return `~${createHash('sha256').update(key).digest('base64url').slice(0, 8)}~`;
}

/**
 * The position that the client holds.
 * - `none`: a reconnect starts from that moment.
 * - `provisional`: the app's code reads the topic and has not sent a tracked event yet, so it may not track at all.
 *   The position is hidden from that code, and withdrawn if the code sends a topic's event without its id.
 * - `tracked`: an ordinary last event id.
 */
export type HeldPosition = 'none' | 'provisional' | 'tracked';

/**
 * Who reads the topic.
 * - `transport`: the procedure returned the topic itself.
 * - `app`: a generator or an interceptor stands in between, and may pass an event on without its id.
 */
type Reader = 'transport' | 'app';

interface OpenedTopic {
  newestId(): Promise<string>;
}

/**
 * Where the client of one subscription would resume. The transport reports what it sends, and a topic offers the
 * positions that come with no event. test/resume/resume-state.test.ts lists the transitions.
 */
export class ResumeState {
  private heldId: string | undefined;
  private lastSentId: string | undefined;
  private reader: Reader = 'transport';
  private hasTopicDelivered = false;
  private wake: (() => void) | undefined;
  private topic: OpenedTopic | undefined;
  private key: string | undefined;
  /** A position that is valid once the event with the id `after` has been sent. */
  private offered: { id: string; after: string | undefined } | undefined;

  constructor(
    /** The last event id that the client sent. */
    lastEventId: string | undefined,
    /** Whether the client has `resumeLink()`, and so takes a position as a tracked event. */
    readonly hasLink: boolean,
    /** Whether the stock client can put an id into this input, which is how it starts a call again. */
    readonly fitsInput: boolean,
    /** Whether the client watches a live query, and has asked for patches. */
    readonly wantsPatches = false,
  ) {
    this.heldId = lastEventId;
  }

  get held(): HeldPosition {
    if (this.heldId === undefined) return 'none';
    return isProvisional(this.heldId) ? 'provisional' : 'tracked';
  }

  /** Whether there is a position that the client has not been sent. */
  get hasUnsentPosition(): boolean {
    return this.offered !== undefined && this.offered.after === this.lastSentId;
  }

  /** Whether this process reads the topic, so that `isOvertaken()` can ask it. On AWS Lambda no process does. */
  get hasTopic(): boolean {
    return this.topic !== undefined;
  }

  /** Whether the topic has had an event since the position that the client has not been sent. */
  async isOvertaken(): Promise<boolean> {
    return (await this.topic?.newestId()) !== this.offered?.id;
  }

  wasSentLast(id: string): boolean {
    return id === this.lastSentId;
  }

  /** The transport opens the call's stream. `wake` is called when there may be a position to send. */
  onStreamOpened(reader: Reader, wake: () => void): void {
    this.reader = reader;
    this.wake = wake;
  }

  onTopicOpened(topic: OpenedTopic): void {
    this.topic ??= topic;
  }

  onTopicEvent(): void {
    this.hasTopicDelivered = true;
  }

  /** Records a tracked event that goes out. */
  sent(id: string): void {
    this.heldId = this.lastSentId = id;
  }

  /** Records an untracked event that goes out now. Returns the id that the client must still hold after it. */
  afterUntracked(): string | undefined {
    this.takeUnsentPosition();
    // The event may be the topic's with its id left off. A resume from before that event would repeat it.
    if (this.reader === 'app' && this.hasTopicDelivered && this.held === 'provisional') this.heldId = undefined;
    return this.heldId;
  }

  /** A newer position, which the caller must send. Ask when the feed has opened, and whenever the feed waits. */
  takeUnsentPosition(): string | undefined {
    if (!this.hasUnsentPosition) return undefined;
    const { id } = this.offered!;
    this.offered = undefined;
    return (this.heldId = this.reader === 'app' && this.held !== 'tracked' ? prefixOf(this.key!) + id : id);
  }

  /** `id` is where `key` resumes once the event `after` has been sent. A call has the position of its first key only. */
  offer(key: string, id: string, after: string | undefined): void {
    if ((this.key ??= key) !== key) return;
    this.offered = { id, after };
    this.wake?.();
  }

  /** The event id inside the client's provisional position, if that position belongs to `key`. */
  provisionalStart(key: string): string | undefined {
    if (this.held !== 'provisional') return undefined;
    const prefix = prefixOf(key);
    return this.heldId!.startsWith(prefix) ? this.heldId!.slice(prefix.length) : undefined;
  }
}
