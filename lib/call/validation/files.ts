// JSON.stringify() writes a Blob or a Response as `{}`, and a StreamableFile as the insides of its stream. A client
// would take either for a result, so such a value fails its call instead.
import { StreamableFile } from '@nestjs/common';
import { internalError } from '../errors/errors.js';

export const FILE_SEARCH_DEPTH = 64;

/**
 * Throws if `value` is a file, or holds a file within `depth` levels. Closes the file's stream, which nobody will read.
 * Pass an empty `seen` for a deep search of a value that may be circular.
 */
export function refuseFiles(value: unknown, depth = 0, seen?: Set<object>): void {
  const files: object[] = [];
  collectFiles(value, depth, files, seen);
  if (files.length === 0) return;
  for (const file of files) {
    if (file instanceof StreamableFile) file.getStream()?.destroy();
    else if (file instanceof Response) file.body?.cancel().catch(() => {});
  }
  throw internalError(
    `A ${files[0]!.constructor.name} cannot be sent as JSON. To send a file, return a StreamableFile as the whole ` +
      'result of a REST route (meta.openapi) or a controller, and request its URL. See docs/guides/files.md.',
  );
}

function collectFiles(value: unknown, depth: number, files: object[], seen: Set<object> | undefined): void {
  if (typeof value !== 'object' || value === null || seen?.has(value)) return;
  seen?.add(value);
  if (Array.isArray(value)) {
    if (depth > 0) for (const item of value) if (typeof item === 'object') collectFiles(item, depth - 1, files, seen);
    return;
  }
  const fields = value as Record<string, unknown>;
  if (typeof fields.toJSON === 'function') return;
  if (value.constructor !== Object && isFile(value)) return void files.push(value);
  if (depth === 0 || ArrayBuffer.isView(value)) return;
  for (const key in fields) {
    const field = fields[key];
    // V8 answers this check from the loop's own cache, where Object.values() would allocate for each object.
    if (typeof field === 'object' && Object.prototype.hasOwnProperty.call(fields, key))
      collectFiles(field, depth - 1, files, seen);
  }
}

/** Goes by the tag, because the first use of the global `Response` makes Node load undici. */
function isFile(value: object): boolean {
  const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  return tag === 'Blob' || tag === 'File' || tag === 'Response' || value instanceof StreamableFile;
}
