import superjson from 'superjson';
import type { Payload, ProcedureSummary, TextFile } from '../../shared/messages.js';
import { printValue } from '../../shared/print-value.js';
import { Upload } from './constructors.js';
import { parseInput, type Parsed, type Rules } from './parse.js';
import { InputError } from './syntax.js';

/** An input that is ready to send. */
export interface Prepared extends Parsed {
  source: string;
  printed: string;
  payload: Payload;
}

function formOf(value: unknown): Payload {
  if (Object.getPrototypeOf(value ?? 0) !== Object.prototype) throw new Error('Write a FormData as an object.');
  const entries = Object.entries(value as object).flatMap(([key, given]: [string, unknown]) =>
    [given].flat().map((item): [string, string | TextFile] => {
      if (item instanceof Upload) return [key, item.file];
      if (typeof item === 'object' || item === undefined) throw new Error(`${key} must be a text, a number or a file.`);
      return [key, String(item)];
    }),
  );
  return { kind: 'form', entries };
}

function payloadOf(value: unknown, { transformer, isForm }: Rules): Payload {
  if (value === undefined) return { kind: 'none' };
  if (isForm) return formOf(value);
  if (value instanceof Upload) return { kind: 'file', file: value.file };
  return transformer
    ? { kind: 'superjson', text: superjson.stringify(value) }
    : { kind: 'json', text: JSON.stringify(value) };
}

const printFile = ({ text, name, type }: TextFile): string =>
  `new File([${printValue(text)}], ${printValue(name)}${type ? `, ${printValue({ type })}` : ''})`;

export function prepare(source: string, rules: Rules): Prepared | InputError {
  try {
    const parsed = parseInput(source, rules);
    const payload = payloadOf(parsed.value, rules);
    const printed = payload.kind === 'file' ? printFile(payload.file) : printValue(parsed.value);
    return { ...parsed, source, payload, printed: payload.kind === 'none' ? '' : printed };
  } catch (error) {
    return error instanceof InputError ? error : new InputError((error as Error).message, { from: 0, to: 0 });
  }
}

/** Prints the call as code for the stock client. */
export function clientCode({ path, type }: ProcedureSummary, { payload, printed }: Prepared): string {
  const step = (key: string): string => (/^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${printValue(key)}]`);
  const procedure = `trpc${path.split('.').map(step).join('')}`;
  if (type === 'subscription') {
    const handlers = '{\n  onData: (event) => console.log(event),\n  onError: (error) => console.error(error),\n}';
    return `const subscription = ${procedure}.subscribe(${printed || 'undefined'}, ${handlers});`;
  }
  const callWith = (input: string): string =>
    `const result = await ${procedure}.${type === 'query' ? 'query' : 'mutate'}(${input});`;
  if (payload.kind !== 'form') return callWith(printed);
  const appends = payload.entries.map(([key, value]) => {
    return `form.append(${printValue(key)}, ${typeof value === 'string' ? printValue(value) : printFile(value)});`;
  });
  return ['const form = new FormData();', ...appends, callWith('form')].join('\n');
}
