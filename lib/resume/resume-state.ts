import { createHash } from 'node:crypto';

/** `~<key's hash>~<event id>`: a position that only the topic of that key hears of. */
const PROVISIONAL = /^~[\w-]{8}~/;

/** Whether `id` is a position that the procedure's own code has never seen, and must not be given. */
export function isProvisional(id: string): boolean {
  return PROVISIONAL.test(id);
}

function prefixOf(key: string): string {
  return `~${createHash('sha256').update(key).digest('base64url').slice(0, 8)}~`;
}

/**
 * Where the client of one subscription would resume. The transport notes what it sends, and a topic offers the
 * positions that come with no event: its start, and the place after events that a filter hid.
 *
 * Code that stands between a topic and the client may not track events at all. Until it has sent a tracked one,
 * its positions are provisional: the code is not told of them, and they are withdrawn if it turns out not to track.
 */
export class ResumeState {
  /** Whether code reads the topic, and not the transport itself. */
  isRelayed = false;
  /** Whether a topic has handed out an event. */
  hasGiven = false;
  /** Called when there may be news. */
  wake: (() => void) | undefined;
  /** The last tracked event that went out. */
  sentId: string | undefined;
  /** The topic that offers positions, where this process reads one. */
  topic: { newestId(): Promise<string> } | undefined;
  private key: string | undefined;
  private offered: { id: string; after: string | undefined } | undefined;

  constructor(
    /** The id that the client holds. */
    public id: string | undefined,
    /** Whether the client has `resumeLink()`, and so takes a position as a tracked event. */
    readonly hasLink: boolean,
    /** Whether the stock client can put an id into this input, which is how it starts a call again. */
    readonly fitsInput: boolean,
    /** Whether the client watches a live query, and has asked for patches. */
    readonly wantsPatches = false,
  ) {}

  /** Whether there is a position that the client has not been told. */
  get hasNews(): boolean {
    return this.offered !== undefined && this.offered.after === this.sentId;
  }

  /** Whether the topic has had an event since the position that the client has not been told. */
  async isOvertaken(): Promise<boolean> {
    return (await this.topic?.newestId()) !== this.offered?.id;
  }

  /** Notes a tracked event that goes out. */
  sent(id: string): void {
    this.id = this.sentId = id;
  }

  /** The id that the client must still hold after an untracked event that goes out now. */
  afterUntracked(): string | undefined {
    this.takeNews();
    // The event may be the topic's with its id left off, and a resume from before it would repeat it.
    if (this.hasGiven && !this.holdsTrackedId && this.isRelayed) this.id = undefined;
    return this.id;
  }

  /** A newer position for the client, which the caller must send. Ask when the feed has opened, and whenever it waits. */
  takeNews(): string | undefined {
    if (!this.hasNews) return undefined;
    const { id } = this.offered!;
    this.offered = undefined;
    return (this.id = this.isRelayed && !this.holdsTrackedId ? prefixOf(this.key!) + id : id);
  }

  /** `id` is where `key` resumes once the event `after` has been sent. Only the first key of a call is heard. */
  offer(key: string, id: string, after: string | undefined): void {
    if ((this.key ??= key) !== key) return;
    this.offered = { id, after };
    this.wake?.();
  }

  /** The event id in the client's provisional position, if that is one of `key`. */
  provisionalStart(key: string): string | undefined {
    if (this.id === undefined || !isProvisional(this.id)) return undefined;
    const prefix = prefixOf(key);
    return this.id.startsWith(prefix) ? this.id.slice(prefix.length) : undefined;
  }

  private get holdsTrackedId(): boolean {
    return this.id !== undefined && !isProvisional(this.id);
  }
}
