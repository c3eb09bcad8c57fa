import { printValue } from '../../shared/print-value.js';

/** Prints a value, and truncates the text to `maxLength` with a line that says so. */
export function printTruncated(value: unknown, maxLength: number): string {
  const text = printValue(value);
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength)}\n// ${(text.length - maxLength).toLocaleString('en')} more characters are not shown.`;
}
