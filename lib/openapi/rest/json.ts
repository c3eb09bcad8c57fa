import { randomUUID } from 'node:crypto';
import { TRPCError } from '@trpc/server';
import { stringify } from '../../protocol/json.js';

/** JSON, in which a bigint is an integer with all its digits, as the document says. */
export function toJson(value: unknown): string {
  try {
    return stringify(value) ?? 'null';
  } catch (cause) {
    if (cause instanceof TRPCError) throw cause;
    // A replacer is several times slower, and cannot write a number that JavaScript does not have.
    const mark = randomUUID();
    const marked = JSON.stringify(value, (_key, part: unknown) => (typeof part === 'bigint' ? mark + part : part));
    return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
  }
}
