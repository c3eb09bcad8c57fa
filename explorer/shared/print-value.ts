import { indent, printKey, quote } from '../../generator/print/words.js';

const WIDTH = 60;

function list(open: string, items: string[], close: string): string {
  if (items.length === 0) return open + close;
  const line = items.join(', ');
  const gap = open === '{' ? ' ' : '';
  if (line.length <= WIDTH && !line.includes('\n')) return open + gap + line + gap + close;
  return `${open}\n${indent(items.join(',\n'))},\n${close}`;
}

/** Prints `__proto__` as a computed key, because a plain `__proto__:` would set the prototype. */
const keyOf = (key: string): string => (key === '__proto__' ? `[${quote(key)}]` : printKey(key));

/** Prints a value as the JavaScript that creates it, so that dates, maps and bigints are recognisable. */
export function printValue(value: unknown, parents: unknown[] = []): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value);
  if (parents.includes(value)) return '/* circular */ undefined';

  const path = [...parents, value];
  const all = (items: Iterable<unknown>): string[] => Array.from(items, (item) => printValue(item, path));
  if (value instanceof Date) return `new Date(${Number.isNaN(value.getTime()) ? 'NaN' : quote(value.toISOString())})`;
  if (value instanceof RegExp) return String(value);
  if (value instanceof URL) return `new URL(${quote(value.href)})`;
  if (value instanceof Error) return `new Error(${quote(value.message)})`;
  if (Array.isArray(value)) return list('[', all(value), ']');
  if (value instanceof Map || value instanceof Set || ArrayBuffer.isView(value)) {
    return list(`new ${value.constructor.name}([`, all(value as Iterable<unknown>), '])');
  }
  const fields = Object.entries(value).map(([key, field]) => `${keyOf(key)}: ${printValue(field, path)}`);
  return list('{', fields, '}');
}
