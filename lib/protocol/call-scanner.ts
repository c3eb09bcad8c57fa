// Finds the calls in a socket message that is too large to keep, as its bytes pass by.
import { callsIn, type CallMessage } from './frames.js';

const [QUOTE, BACKSLASH, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY, SPACE] = Buffer.from('"\\{}[] ');
const MAX_HEAD_BYTES = 256;

/** The index of the first quote or backslash from `start` on, or the length of `bytes`. */
function nextSpecial(bytes: Buffer, start: number): number {
  const { length } = bytes;
  let index = start;
  while (index < length && bytes[index] !== QUOTE && bytes[index] !== BACKSLASH) index++;
  return index;
}

/**
 * Keeps only the head of each call, which is its text before `params`. tRPC's client puts `id` and `method` there. The
 * path comes after the input, and stays unknown.
 */
export class CallScanner {
  /** Set once the rest of the message can hold no call that `onCall` would get. */
  isDone = false;
  private depth = 0;
  /** The depth of a call's members: 1 for a lone call, and 2 in a batch. 0 before the first bracket. */
  private callDepth = 0;
  private isInString = false;
  private isEscaped = false;
  private head: number[] | undefined;

  /** `onCall` gets the queries and mutations among the first `limit` calls. */
  constructor(
    private limit: number,
    private readonly onCall: (call: Pick<CallMessage, 'id' | 'jsonrpc' | 'method'>) => void,
  ) {}

  add(bytes: Buffer): void {
    for (let index = 0; index < bytes.length && !this.isDone; index++) {
      // Most of a large message is the inside of strings, where only a quote or a backslash matters.
      if (this.isInString && !this.isEscaped && !this.head) index = nextSpecial(bytes, index);
      if (index < bytes.length) this.addByte(bytes[index]!);
    }
  }

  private addByte(byte: number): void {
    if (this.isInString) {
      this.isInString = this.isEscaped || byte !== QUOTE;
      this.isEscaped = !this.isEscaped && byte === BACKSLASH;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      this.callDepth ||= byte === OPEN_OBJECT ? 1 : 2;
      if (this.head) this.endHead(this.head);
      if (++this.depth === this.callDepth) this.head = [];
    } else if (this.depth === 0) this.isDone ||= byte > SPACE!;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      this.head = undefined;
      if (--this.depth === 0) this.isDone = true;
    } else this.isInString = byte === QUOTE;
    if (this.head && this.head.length < MAX_HEAD_BYTES) this.head.push(byte);
  }

  private endHead(head: number[]): void {
    this.head = undefined;
    this.isDone ||= this.callDepth === 1 || --this.limit === 0;
    callsIn(`${Buffer.from(head)}{"path":""}}`, 1).forEach((call) => this.onCall(call));
  }
}
