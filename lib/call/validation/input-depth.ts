import { TRPCError } from '@trpc/server';

/**
 * A transformer can build an input in which many places share one object. After this many objects, the walk remembers
 * each object, so that it cannot take exponential time.
 */
const PARTS_BEFORE_MEMO = 1000;

class DepthWalk {
  private parts = 0;
  private fitsIn: Map<object, number> | undefined;

  fits(value: object, room: number): boolean {
    if (room === 0) return false;
    if (++this.parts > PARTS_BEFORE_MEMO) {
      this.fitsIn ??= new Map();
      if ((this.fitsIn.get(value) ?? Infinity) <= room) return true;
    }
    for (const part of partsOf(value)) {
      if (typeof part === 'object' && part !== null && !this.fits(part, room - 1)) return false;
    }
    this.fitsIn?.set(value, room);
    return true;
  }
}

function partsOf(value: object): Iterable<unknown> {
  if (Array.isArray(value) || value instanceof Set) return value;
  if (value instanceof Map) return [...value.keys(), ...value.values()];
  return ArrayBuffer.isView(value) ? [] : Object.values(value);
}

/** The error for an input that exceeds `maxInputDepth`. */
export class InputTooDeepError extends TRPCError {
  constructor(maxDepth: number) {
    super({ code: 'BAD_REQUEST', message: `The input is nested more than ${maxDepth} levels deep (maxInputDepth).` });
  }
}

/** Whether objects and arrays in `input` nest at most `maxDepth` levels deep. */
export function fitsDepth(input: unknown, maxDepth: number): boolean {
  return typeof input !== 'object' || input === null || new DepthWalk().fits(input, maxDepth);
}
