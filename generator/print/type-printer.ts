import { BUILTINS, type Element, type Shape } from '../model.js';
import { compareText } from '../problems.js';
import { withoutMarks, type DeclarationMap } from './declaration-map.js';
import { chooseDeclarations, type RootType } from './declarations.js';
import { mergeEqualShapes } from './equality.js';
import { indent, printBlock, printDocs, printKey, quote } from './words.js';

/** A type that is longer than this is broken into lines. */
const WIDTH = 80;

/** The precedence of type syntax, from loose to tight. A type gets parentheses where a tighter precedence is needed. */
const BINDING = { function: 0, union: 1, intersection: 2, readonly: 3, atom: 4 };

interface Printed {
  text: string;
  binding: number;
}

/** Prints the types of one file. */
export class TypePrinter {
  /** The exports of `@trpc/server` that were printed. */
  readonly trpcImports = new Set<string>();
  private readonly merged: Map<Shape, Shape>;
  private readonly names: Map<Shape, string>;

  constructor(
    roots: RootType[],
    reservedNames: string[],
    private readonly map?: DeclarationMap,
  ) {
    this.merged = mergeEqualShapes(
      roots.map(({ shape }) => shape),
      map !== undefined,
    );
    this.names = chooseDeclarations(roots, (shape) => this.merged.get(shape)!, reservedNames);
  }

  /**
   * Prints the declarations that the printed types refer to, sorted by name. `exportsNamed` exports the types that the
   * app has named.
   */
  declarations({ exportsNamed = false } = {}): string[] {
    const sorted = [...this.names].sort(([, a], [, b]) => compareText(a, b));
    return sorted.map(([shape, name]) => {
      const { text } = this.expand(shape);
      const isInterface = shape.isInterface && shape.kind === 'object';
      const declaration = isInterface ? `interface ${name} ${text}` : `${after(`type ${name} =`, text)};`;
      return `${printDocs(shape.docs)}${exportsNamed && shape.name ? 'export ' : ''}${declaration}`;
    });
  }

  /** Prints `lead`, such as `input:`, followed by the type. */
  labelled(lead: string, shape: Shape): string {
    return after(lead, this.refer(shape).text);
  }

  print(shape: Shape, binding = BINDING.function): string {
    return enclose(this.refer(shape), binding);
  }

  private refer(shape: Shape): Printed {
    const merged = this.merged.get(shape)!;
    const name = this.names.get(merged);
    return name ? atom(name) : this.expand(merged);
  }

  private expand(shape: Shape): Printed {
    switch (shape.kind) {
      case 'keyword':
      case 'literal':
        return atom(shape.text);
      case 'any':
      case 'unbound':
        return atom('any');
      case 'reference':
        if (shape.fromTrpc) this.trpcImports.add(shape.text);
        return atom(this.printReference(shape));
      case 'union':
        return this.printUnion(shape.parts);
      case 'intersection':
        if (shape.parts.length === 1) return this.refer(shape.parts[0]!);
        return {
          text: shape.parts.map((part) => this.print(part, BINDING.intersection)).join(' & '),
          binding: BINDING.intersection,
        };
      case 'template': {
        const texts = shape.texts.map((text) =>
          quote(text)
            .slice(1, -1)
            .replace(/`|\$(?=\{)/g, '\\$&'),
        );
        return atom(
          `\`${texts[0]}${shape.parts.map((part, index) => `\${${this.print(part)}}${texts[index + 1]}`).join('')}\``,
        );
      }
      case 'array':
        return readonly(shape.readonly, `${this.print(shape.element, BINDING.atom)}[]`);
      case 'tuple':
        return readonly(
          shape.readonly,
          list(
            '[',
            shape.elements.map((element) => this.printElement(element)),
            ']',
          ),
        );
      case 'function': {
        const parameters = list(
          '(',
          shape.elements.map((element) => this.printElement(element)),
          ')',
        );
        return { text: after(`${parameters} =>`, this.refer(shape.result).text), binding: BINDING.function };
      }
      case 'object':
        return atom(this.printObject(shape));
    }
  }

  /**
   * Prints a reference without the type arguments that TypeScript 5.5 lacks, because a frontend may use an older
   * TypeScript than its server.
   */
  private printReference({ text, parts }: Shape & { kind: 'reference' }): string {
    const args = (/^(Async)?Iterable$/.test(text) ? parts.slice(0, 1) : parts).map((part) => this.print(part));
    if (BUILTINS.has(text) && /\d(Clamped)?Array$|^DataView$/.test(text)) {
      // From TypeScript 5.7 on, this type is `Uint8Array<ArrayBuffer>`.
      return args[0] === 'ArrayBuffer' && text !== 'DataView' ? `ReturnType<${text}['slice']>` : text;
    }
    return args.length > 0 ? text + list('<', args, '>') : text;
  }

  private printUnion(parts: Shape[]): Printed {
    const flatten = (part: Shape): Shape[] => {
      const merged = this.merged.get(part)!;
      const isFlat = merged.kind === 'union' || (merged.kind === 'intersection' && merged.parts.length === 1);
      return isFlat && !this.names.has(merged) ? merged.parts.flatMap(flatten) : [part];
    };
    const printed = parts.flatMap(flatten).map((part) => this.print(part, BINDING.intersection));
    const members = [...new Map(printed.map((member) => [withoutMarks(member), member])).values()];
    const line = members.join(' | ');
    const isOneBlock = members.filter((member) => withoutMarks(member).length > 20).length <= 1 && members.length <= 3;
    const text =
      fits(line) || isOneBlock ? line : members.map((member) => `| ${indent(member).trimStart()}`).join('\n');
    return { text, binding: BINDING.union };
  }

  private printElement({ label, arity, shape }: Element): string {
    const [dots, mark] = [arity === 'rest' ? '...' : '', arity === 'optional' ? '?' : ''];
    if (label) return this.labelled(`${dots}${label}${mark}:`, shape);
    // The array is written out, because TypeScript resolves that form lazily. A name would make a recursive tuple
    // circular.
    if (arity === 'rest') return dots + this.expand(shape).text;
    return this.print(shape, mark ? BINDING.atom : BINDING.function) + mark;
  }

  private printObject({ fields, indexes }: Shape & { kind: 'object' }): string {
    const modifier = (isReadonly: boolean | undefined): string => (isReadonly ? 'readonly ' : '');
    const members = [
      ...fields.map(({ docs, key, optional, origin, readonly, shape }) => {
        const name = this.map?.mark(printKey(key), origin) ?? printKey(key);
        return printDocs(docs) + this.labelled(`${modifier(readonly)}${name}${optional ? '?' : ''}:`, shape);
      }),
      ...indexes.map(({ key, readonly, shape }) =>
        this.labelled(`${modifier(readonly)}[key: ${this.print(key)}]:`, shape),
      ),
    ];
    const line = `{ ${members.join('; ')} }`;
    return members.length > 0 && fits(line) ? line : printBlock(members.map((member) => `${member};`));
  }
}

const fits = (text: string): boolean => !text.includes('\n') && withoutMarks(text).length <= WIDTH;
const atom = (text: string): Printed => ({ text, binding: BINDING.atom });

function readonly(isReadonly: boolean, text: string): Printed {
  return isReadonly ? { text: `readonly ${text}`, binding: BINDING.readonly } : atom(text);
}

function enclose({ text, binding }: Printed, needed: number): string {
  if (binding >= needed) return text;
  return text.startsWith('|') ? `(\n${indent(text)}\n)` : `(${text})`;
}

/** A union that is broken into lines starts on a line of its own. */
function after(lead: string, type: string): string {
  return type.startsWith('|') ? `${lead}\n${indent(type)}` : `${lead} ${type}`;
}

function list(open: string, items: string[], close: string): string {
  const line = items.join(', ');
  return fits(line) ? open + line + close : `${open}\n${indent(items.join(',\n'))}\n${close}`;
}
