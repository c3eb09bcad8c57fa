import type { ApiChangeCode } from '../change.js';
import type { Type } from '../types.js';

/**
 * Values go from a sender to a receiver. For an input the sender is the old type and the receiver the new one. For an
 * output it is the other way round.
 */
export type Direction = 'input' | 'output';

export interface Finding {
  /** What it adds to the place, such as `.price`. */
  step: string;
  breaking: boolean;
  code: ApiChangeCode;
  /** Most findings come from trying a member of a union, and are never shown. */
  message(): string;
}

export interface Part {
  step: string;
  sent: Type;
  taken: Type;
}

/** Two types of one kind, side by side: how they differ themselves, and the parts that are yet to be compared. */
export interface Pairing {
  findings: Finding[];
  parts: Part[];
}

/** The old one, then the new one. */
export const oldThenNew = <T>(direction: Direction, sent: T, taken: T): [T, T] =>
  direction === 'input' ? [sent, taken] : [taken, sent];
