/** Thrown for a file or a git ref that cannot be compared. The message is written for the user. */
export class DiffError extends Error {
  override name = 'DiffError';
}
