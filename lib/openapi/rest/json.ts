import { randomUUID } from 'node:crypto';
import { TRPCError } from '@trpc/server';
import { stringify } from '../../protocol/json.js';

/** Serialises `value` as JSON. A bigint becomes an integer with all its digits, as the OpenAPI document says. */
export function toJson(value: unknown): string {
  try {
    return stringify(value) ?? 'null';
  } catch (cause) {
    if (cause instanceof TRPCError) throw cause;
    // The slow path, for bigints. A replacer cannot write a raw number, so it writes a marked string that is then
    // unquoted.
    const mark = randomUUID();
    const marked = JSON.stringify(value, (_key, part: unknown) => (typeof part === 'bigint' ? mark + part : part));
    return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
  }
}
