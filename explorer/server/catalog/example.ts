import type { Field, Shape } from '../../../generator/model.js';
import { printBlock, printKey, quote } from '../../../generator/print/words.js';
import { alternativesOf, isAbsent } from './alternatives.js';

const MAX_DEPTH = 8;
const DATE = '2030-01-01T12:00:00.000Z';
const FILE = "new File(['text'], 'example.txt')";

/** Example strings by field name. A type does not give a string's format, but the field's name often does. */
const STRINGS: [key: RegExp, example: string][] = [
  [/e-?mail/i, 'user@example.com'],
  [/(url|uri|website|href)s?$/i, 'https://example.com'],
  [/[ug]uids?$/i, '00000000-0000-4000-8000-000000000000'],
  [/[a-z]At$|_at$|[dD]ate$/, DATE],
];
const KEYWORDS: Record<string, string> = { number: '1', bigint: '1n', boolean: 'true', object: '{}', null: 'null' };

interface ExampleContext {
  key: string;
  parents: Shape[];
  transformer: boolean;
  /** True inside an optional field, whose example is one comment line with the required fields only. */
  isBrief: boolean;
}

const isNull = (shape: Shape): boolean => shape.kind === 'keyword' && shape.text === 'null';
const isTooDeepOrCyclic = (shape: Shape, { parents }: ExampleContext): boolean =>
  parents.length > MAX_DEPTH || [shape, ...alternativesOf(shape)].some((candidate) => parents.includes(candidate));

/** Prints an example input for `shape`. Optional fields are printed as comments. */
export function exampleOf(shape: Shape, transformer: boolean): string {
  return write(shape, { key: '', parents: [], transformer, isBrief: false });
}

function write(shape: Shape, context: ExampleContext): string {
  const forms = alternativesOf(shape);
  const candidates = context.parents.includes(shape) ? forms.filter((form) => 'text' in form) : forms;
  const form =
    candidates.find(
      (candidate) => !isAbsent(candidate) && !isNull(candidate) && !context.parents.includes(candidate),
    ) ??
    forms.find(isNull) ??
    forms.find(isAbsent) ??
    forms[0];
  if (!form || context.parents.length > 2 * MAX_DEPTH) return 'undefined';
  const inner = { ...context, parents: [...context.parents, ...new Set([shape, form])] };
  switch (form.kind) {
    case 'literal':
      return form.text;
    case 'keyword':
      if (form.text === 'unknown') return writeString(context.key);
      return form.text === 'string' ? writeString(context.key) : (KEYWORDS[form.text] ?? 'undefined');
    case 'template': {
      const parts = form.parts.map((part) => write(part, { ...inner, key: '' }).replace(/^'|'$|(?<=\d)n$/g, ''));
      return quote(form.texts.map((text, index) => text + (parts[index] ?? '')).join(''));
    }
    case 'array':
      return isTooDeepOrCyclic(form.element, inner) ? '[]' : `[${write(form.element, inner)}]`;
    case 'tuple': {
      const required = form.elements.filter(({ arity }) => arity === 'required');
      return `[${required.map((element) => write(element.shape, inner)).join(', ')}]`;
    }
    case 'object':
      return isTooDeepOrCyclic(form, context) ? '{}' : writeObject(form, inner);
    case 'reference':
      return writeBuiltin(form, inner);
    default:
      return writeString(context.key);
  }
}

function writeString(key: string): string {
  return quote(STRINGS.find(([pattern]) => pattern.test(key))?.[1] ?? 'text');
}

function writeObject({ fields, indexes }: Shape & { kind: 'object' }, context: ExampleContext): string {
  const member = ({ key, shape }: Pick<Field, 'key' | 'shape'>, isBrief = context.isBrief): string =>
    `${printKey(key)}: ${write(shape, { ...context, key: String(key), isBrief })}`;
  const data = fields.filter(({ shape }) => shape.kind !== 'function');
  if (context.isBrief) {
    const required = data.filter(({ optional }) => !optional).map((field) => member(field));
    return required.length > 0 ? `{ ${required.join(', ')} }` : '{}';
  }
  return printBlock([
    ...data.map((field) => (field.optional ? `// ${member(field, true)},` : `${member(field)},`)),
    ...indexes.map(({ key, shape }) => {
      return `// ${member({ key: key.kind === 'keyword' && key.text === 'number' ? 1 : 'key', shape }, true)},`;
    }),
  ]);
}

function writeBuiltin({ text, parts }: Shape & { kind: 'reference' }, context: ExampleContext): string {
  const isEmpty = parts.length === 0 || parts.some((part) => isTooDeepOrCyclic(part, context));
  const items = (): string => parts.map((part) => write(part, context)).join(', ');
  if (text === 'Date') return context.transformer ? `new Date(${quote(DATE)})` : quote(DATE);
  if (text === 'URL') return context.transformer ? "new URL('https://example.com')" : "'https://example.com'";
  if (text === 'RegExp') return '/text/';
  if (/^(Readonly)?Map$/.test(text)) return isEmpty ? 'new Map()' : `new Map([[${items()}]])`;
  if (/^(Readonly)?Set$/.test(text)) return isEmpty ? 'new Set()' : `new Set([${items()}])`;
  if (text === 'FormData') return printBlock(["// name: 'text',", `// file: ${FILE},`]);
  if (text === 'File' || text === 'Blob') return FILE;
  return text === 'Uint8Array' ? 'new Uint8Array([1])' : '{}';
}
