import { CallGroup } from '../../scheduling/call-groups.js';
import { Queue } from '../../scheduling/queue.js';
import { inEmptyAsyncContext, STARTS_PER_TURN, TurnCounter } from '../../scheduling/turn.js';
import type { Job, Operations } from '../socket-calls/operations.js';
import type { SocketCall } from '../socket-calls/socket-call.js';
import type { SocketTransport } from '../socket-calls/socket-transport.js';

/** The least that a held message counts for, because even a short message takes memory. */
const MIN_MESSAGE_BYTES = 256;

/**
 * Holds a socket's calls until they may start: the context must exist, the client must be reading its replies, and their
 * `CallGroup` must have started. The socket keeps reading meanwhile, so that a stop or a close is seen, until
 * `maxHeldBytes` have arrived.
 */
export class Inbox {
  private waiting: Queue<Job> | undefined;
  private isOpen = false;
  private isPaused = false;
  private isResumeDue = false;
  /** Whether the socket had room when this turn's jobs arrived. They start even if a close frame has followed them. */
  private hadRoom = false;
  private heldBytes = 0;
  private readonly starts = new TurnCounter();

  constructor(
    private readonly socketTransport: SocketTransport,
    private readonly operations: Operations,
    private readonly maxHeldBytes: number,
  ) {}

  get isEmpty(): boolean {
    return !this.waiting?.length;
  }

  add(job: Job): void {
    if (this.isEmpty && this.isOpen && !this.socketTransport.isFull()) this.hadRoom = true;
    if (this.hadRoom) this.resumeWith(CallGroup.join(1));
    (this.waiting ??= new Queue()).push(job);
  }

  /** Counts a message that has arrived, and pauses the socket if too much is held. */
  received(bytes: number): void {
    if (this.isEmpty && !this.socketTransport.isFull()) return;
    this.heldBytes += Math.max(bytes, MIN_MESSAGE_BYTES);
    if (this.heldBytes < this.maxHeldBytes || this.isPaused) return;
    this.isPaused = true;
    this.socketTransport.setPaused(true);
  }

  open(): void {
    this.isOpen = true;
    this.resume();
  }

  /** Empties the inbox, and returns the calls that were waiting. */
  takeCalls(): SocketCall[] {
    const calls: SocketCall[] = [];
    for (let job; (job = this.waiting?.shift());) if ('head' in job) calls.push(job);
    return calls;
  }

  /** Drops the waiting jobs, and starts no more. */
  close(): void {
    this.isOpen = false;
    this.waiting = undefined;
  }

  /** Starts the jobs that may start now. */
  resume(): void {
    while (!this.isEmpty) {
      if (!this.takeStart()) return;
      this.start(this.waiting?.shift() as Job);
    }
    this.waiting = undefined;
    if (this.socketTransport.isFull()) return;
    this.heldBytes = 0;
    if (this.isPaused) this.socketTransport.setPaused((this.isPaused = false));
  }

  /**
   * Each job starts in an empty async context, so that no AsyncLocalStorage store of a hook or an earlier request
   * reaches the call.
   */
  private start(job: Job): void {
    inEmptyAsyncContext(() => this.operations.start(job));
  }

  private takeStart(): boolean {
    if (!this.isOpen || (!this.hadRoom && this.socketTransport.isFull())) return false;
    if (this.starts.increment() <= STARTS_PER_TURN) return true;
    if (!this.isResumeDue) this.resumeWith(CallGroup.join(STARTS_PER_TURN));
    return false;
  }

  private resumeWith(group: CallGroup): void {
    if (this.isResumeDue) return;
    this.isResumeDue = true;
    group.onStart(() => {
      this.isResumeDue = false;
      this.resume();
      this.hadRoom = false;
    });
  }
}
