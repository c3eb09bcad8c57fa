import type { ApiChangeCode } from '../change.js';
import type { Type } from '../types.js';

/**
 * Values go from a sender (`sent`) to a receiver (`taken`). For an input, the sender has the old type and the receiver
 * the new type. For an output, the sender has the new type.
 */
export type Direction = 'input' | 'output';

export interface Finding {
  /** The text that this part adds to the place, such as `.price`. */
  step: string;
  breaking: boolean;
  code: ApiChangeCode;
  /** The message is built on demand, because most findings come from trying a member of a union and are never shown. */
  message(): string;
}

export interface Part {
  step: string;
  sent: Type;
  taken: Type;
}

/**
 * The comparison of two types of one kind: their own differences, and the pairs of parts that remain to be compared.
 */
export interface Pairing {
  findings: Finding[];
  parts: Part[];
}

/** Reorders a sender's and a receiver's value into the old value and the new value. */
export const oldThenNew = <T>(direction: Direction, sent: T, taken: T): [T, T] =>
  direction === 'input' ? [sent, taken] : [taken, sent];
