import { inspect } from 'node:util';
import { zodErrorIn } from './issues.js';

const MAX_LINE_LENGTH = 2000;
const MAX_CAUSES = 4;
/** Shorter values, such as a locale, are not redacted, because they would match ordinary words. */
const MIN_SECRET_LENGTH = 6;

/** Truncates a client's text and escapes its control characters, so that it cannot forge a log line. */
export function oneLine(text: string): string {
  const cut = text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text;
  return cut.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (control) =>
    control === '\n' ? '\\n' : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/**
 * Formats an error as a one-line message and a stack. `secrets` are redacted, because messages often quote what a
 * client sent.
 */
export function describeError(error: unknown, secrets: (string | undefined)[]): { message: string; stack: string } {
  // The secret "Bearer abc" must also redact "abc".
  const words = secrets
    .flatMap((secret = '') => [secret, secret.slice(secret.indexOf(' ') + 1)])
    .filter((word) => word.length >= MIN_SECRET_LENGTH);
  const clean = (text: string): string =>
    oneLine(words.reduce((rest, word) => rest.replaceAll(word, '[hidden]'), text));

  const lines: string[] = [];
  let cause = error;
  for (let depth = 0; depth < MAX_CAUSES && (depth === 0 || cause !== undefined); depth++) {
    const { name, message, stack, cause: next } = Object(cause) as Partial<Error>;
    const title = typeof message === 'string' ? `${name ?? 'Error'}: ${message}` : inspect(cause, { depth: 1 });
    lines.push((depth > 0 ? 'Caused by ' : '') + clean(title), ...framesOf(stack, message).map(clean));
    cause = next ?? zodErrorIn(cause);
  }
  return { message: lines[0] as string, stack: lines.join('\n') };
}

/** Returns the frames of a stack. The message is removed first, because its lines could look like frames. */
function framesOf(stack: unknown, message: unknown): string[] {
  if (typeof stack !== 'string') return [];
  const rest = typeof message === 'string' ? stack.replace(message, '') : stack;
  return rest.split('\n').filter((line) => line.startsWith('    at '));
}
