// Seeded types, each with values that between them use all of its members and fields.
import fc from 'fast-check';

export const DECLARATIONS = `
class Money { constructor(private cents: number) {} toJSON() { return String(this.cents); } }
class Stamp { toJSON() { return { at: new Date(0), gone: undefined }; } }
class Box<T> { #secret = 1; constructor(public value: T) {} get label() { return String(this.#secret); } open() {} }
class Json<T> { constructor(private readonly value: T) {} toJSON() { return { held: this.value }; } }
class Row<T> { at = new Date(0); constructor(public cell: T) {} }
class Sub<T> extends Row<T> { save = () => {}; tags = ['a']; }
interface Tree<T> { leaf: T; children: Tree<T>[] }`;

const leaf = fc
  .constantFrom(
    ['string', `'a'`],
    ['number', '1.5'],
    ['boolean', 'true', 'false'],
    ['null', 'null'],
    [`'x' | 7`, `'x'`, '7'],
    ['Date', 'new Date(0)'],
    ['URL', `new URL('http://a')`],
    ['Money', 'new Money(1)'],
    ['Stamp', 'new Stamp()'],
    ['string | undefined', `'a'`, 'undefined'],
    ['Date | null', 'new Date(0)', 'null'],
    ['number | (() => void)', '1', '() => {}'],
  )
  .map(([type, ...values]) => ({ type: `(${type})`, values }));

/** Each form has `%` for the inner type or value. A form of values with `%%` takes all of them at once. */
const FORMS = [
  ['%[]', '[%%]'],
  ['(readonly %[])', '[%%]'],
  ['[%, 1]', '[%, 1]'],
  ['[1, ...%[]]', '[1, %%]'],
  ['{ a: % }', '{ a: % }'],
  ['{ b?: %; c: 1 }', '{ b: %, c: 1 }', '{ c: 1 }'],
  ['Record<string, %>', '{ k: %, l: % }'],
  ['Readonly<{ d: % }>', '{ d: % }'],
  ['({ e: % } & { f: Date })', '{ e: %, f: new Date(0) }'],
  [`({ kind: 'g'; g: % } | { kind: 'h' })`, `{ kind: 'g', g: % }`, `{ kind: 'h' }`],
  ['Tree<%>', '{ leaf: %, children: [{ leaf: %, children: [] }] }'],
  ['Box<%>', 'new Box<$>(%)'],
  ['Json<%>', 'new Json<$>(%)'],
  ['Row<%>', 'new Row<$>(%)'],
  ['Sub<%>', 'new Sub<$>(%)'],
];

function wrap({ type, values }, [outer, ...forms]) {
  const fill = (form) =>
    form.includes('%%')
      ? [form.replace('%%', () => values.join(', '))]
      : form.includes('%')
        ? values.map((value) => form.replaceAll('%', () => value))
        : [form];
  return {
    type: outer.replace('%', () => type),
    values: forms.map((form) => form.replace('$', () => type)).flatMap(fill),
  };
}

export function randomCases(seed, count) {
  const typed = fc.tuple(leaf, fc.array(fc.constantFrom(...FORMS), { minLength: 1, maxLength: 3 }));
  const samples = fc
    .sample(typed, { seed, numRuns: count, unbiased: true })
    .map(([inner, forms]) => forms.reduce(wrap, inner));
  return Object.fromEntries(
    samples.map(({ type, values }, index) => [`random${index}`, `[${values.join(', ')}] as ${type}[]`]),
  );
}
