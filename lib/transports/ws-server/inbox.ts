import { Queue } from '../../scheduling/queue.js';
import { afterTurn, currentTurn, inEmptyAsyncContext, STARTS_PER_TURN } from '../../scheduling/turn.js';
import type { Job, Operations } from '../socket-calls/operations.js';
import type { SocketCall } from '../socket-calls/socket-call.js';
import type { SocketTransport } from '../socket-calls/socket-transport.js';

/** What a message costs to keep, however short it is. */
const MIN_MESSAGE_BYTES = 256;

/**
 * Holds what a socket has received until it may start: the context is built, and the client is reading its replies.
 * Reading goes on meanwhile, so that a stop or a close is seen, until `maxHeldBytes` have come in.
 */
export class Inbox {
  private waiting: Queue<Job> | undefined;
  private isOpen = false;
  private isPaused = false;
  private isResumeDue = false;
  private heldBytes = 0;
  private turn = -1;
  private starts = 0;

  constructor(
    private readonly socketTransport: SocketTransport,
    private readonly operations: Operations,
    private readonly maxHeldBytes: number,
  ) {}

  get isEmpty(): boolean {
    return !this.waiting?.length;
  }

  add(job: Job): void {
    if (this.isEmpty && this.takeStart()) this.start(job);
    else (this.waiting ??= new Queue()).push(job);
  }

  /** Counts a message that has been taken in. */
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

  /** Empties it, and gives the calls that were waiting. */
  takeCalls(): SocketCall[] {
    const calls: SocketCall[] = [];
    for (let job; (job = this.waiting?.shift());) if ('head' in job) calls.push(job);
    return calls;
  }

  /** Drops what is waiting. */
  close(): void {
    this.isOpen = false;
    this.waiting = undefined;
  }

  /** Starts what may start now. */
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

  /** A store that a hook enters, or that an earlier request left on the TCP connection, must reach no other call. */
  private start(job: Job): void {
    inEmptyAsyncContext(() => this.operations.start(job));
  }

  private takeStart(): boolean {
    if (!this.isOpen || this.socketTransport.isFull()) return false;
    const turn = currentTurn();
    if (turn !== this.turn) [this.turn, this.starts] = [turn, 0];
    if (this.starts++ < STARTS_PER_TURN) return true;
    if (!this.isResumeDue) {
      this.isResumeDue = true;
      afterTurn(() => {
        this.isResumeDue = false;
        this.resume();
      });
    }
    return false;
  }
}
