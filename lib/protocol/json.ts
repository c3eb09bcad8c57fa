import { FILE_SEARCH_DEPTH, refuseFiles } from '../call/validation/files.js';

/** For a value that may be circular, where a deep search could take exponential time. */
const SHALLOW_SEARCH_DEPTH = 3;

/** Like `JSON.stringify()`, but throws an error that names the cause if `value` is or holds a file. */
export function stringify(value: unknown): string | undefined {
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (cause) {
    refuseFiles(value, SHALLOW_SEARCH_DEPTH);
    throw cause;
  }
  // The JSON of every kind of file holds an empty object, so most values need no search.
  if (json?.includes('{}')) refuseFiles(value, FILE_SEARCH_DEPTH);
  return json;
}
