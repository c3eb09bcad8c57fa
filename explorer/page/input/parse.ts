// Builds an input value from its syntax tree. The text is never run as code.
import { CONSTRUCTORS, Upload } from './constructors.js';
import { InputError, inputLanguage, childrenOf, unquote, type Span, type SyntaxNode } from './syntax.js';

type Path = (string | number)[];

export interface Parsed {
  value: unknown;
  /** Finds the text of the value at `path`. For a missing value, finds the start of the nearest parent. */
  locate(path: Path): Span;
}

export interface Rules {
  transformer: boolean;
  isForm: boolean;
}

const NAMES = new Map<string, unknown>(
  Object.entries({ undefined, NaN, Infinity, true: true, false: false, null: null }),
);
const idOf = (path: Path): string => JSON.stringify(path.map(String));

class Reader {
  readonly nodes = new Map<string, SyntaxNode>();

  constructor(
    private readonly source: string,
    private readonly rules: Rules,
  ) {}

  read(node: SyntaxNode, path: Path): unknown {
    this.nodes.set(idOf(path), node);
    const value = this.valueOf(node, path);
    if (value instanceof Upload) {
      if (path.length > (this.rules.isForm ? 2 : 0)) {
        throw new InputError('A file can only be the whole input, or an entry of a FormData.', node);
      }
    } else if (!this.rules.transformer && isLostInJson(value)) {
      throw new InputError('JSON cannot carry this, and the app has no transformer.', node);
    }
    return value;
  }

  private text({ from, to }: Span): string {
    return this.source.slice(from, to);
  }

  private valueOf(node: SyntaxNode, path: Path): unknown {
    const [text, parts] = [this.text(node), childrenOf(node)];
    switch (node.name) {
      case 'String':
        return unquote(text, node);
      case 'TemplateString':
        if (node.getChild('Interpolation')) break;
        return unquote(text, node);
      case 'Number': {
        const digits = text.replaceAll('_', '');
        return attempt(node, () => (digits.endsWith('n') ? BigInt(digits.slice(0, -1)) : Number(digits)));
      }
      case 'RegExp': {
        const end = text.lastIndexOf('/');
        return attempt(node, () => new RegExp(text.slice(1, end), text.slice(end + 1)));
      }
      case 'BooleanLiteral':
      case 'null':
      case 'VariableName':
        if (!NAMES.has(text)) throw new InputError(`${text} is unknown. If it is a string, put it in quotes.`, node);
        return NAMES.get(text);
      case 'UnaryExpression': {
        const operand = this.text(parts[0]!) === '-' ? this.valueOf(parts[1]!, path) : undefined;
        if (typeof operand !== 'number' && typeof operand !== 'bigint') break;
        return -operand;
      }
      case 'ArrayExpression':
        if (node.getChildren(',').some((comma, index) => comma.from < (parts[index]?.to ?? Infinity))) {
          throw new InputError('This array has a comma too many.', node);
        }
        return parts.map((part, index) => this.read(part, [...path, index]));
      case 'ObjectExpression':
        return Object.fromEntries(parts.map((property) => this.entryOf(property, path)));
      case 'NewExpression': {
        const make = CONSTRUCTORS.get(this.text(parts[1]!));
        if (!make) throw new InputError(`new works with ${[...CONSTRUCTORS.keys()].join(', ')}.`, parts[1]!);
        const args = (parts[2] ? childrenOf(parts[2]) : []).map((argument) => this.valueOf(argument, path));
        return attempt(node, () => make(...args));
      }
    }
    throw new InputError('Write a value here. The explorer runs no code.', node);
  }

  private entryOf(property: SyntaxNode, path: Path): [string, unknown] {
    const [name, value] = childrenOf(property);
    const isNamed = name?.name === 'PropertyDefinition';
    if (!name || !value || !property.getChild(':')) throw new InputError('Write this as key: value.', property);
    const key = isNamed ? this.text(name) : String(this.valueOf(name, path));
    if (this.nodes.has(idOf([...path, key])) && this.nodes.get(idOf([...path, key]))!.from > property.parent!.from) {
      throw new InputError(`${key} is given twice.`, name);
    }
    return [key, this.read(value, [...path, key])];
  }
}

function isLostInJson(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  return typeof value === 'bigint' || [Map, Set, RegExp, Uint8Array].some((kind) => value instanceof kind);
}

function attempt<T>(span: Span, make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw new InputError((error as Error).message, span);
  }
}

/** Throws an `InputError` for the first mistake. An empty text gives the value `undefined`. */
export function parseInput(source: string, rules: Rules): Parsed {
  const tree = inputLanguage.parser.parse(source);
  const [root] = childrenOf(tree.topNode);
  tree.iterate({
    enter({ type, from, to, node }) {
      if (!type.isError || (!root && from === to)) return;
      if (node.parent?.name.endsWith('String')) throw new InputError('This string is not closed.', node.parent);
      const message =
        from < to ? `Unexpected ${source.slice(from, Math.min(to, from + 20))}` : 'Something is missing here.';
      throw new InputError(message, { from, to });
    },
  });
  const reader = new Reader(source, rules);
  const locate = (path: Path, isParent = false): Span => {
    const node = reader.nodes.get(idOf(path));
    if (!node) return path.length > 0 ? locate(path.slice(0, -1), true) : { from: 0, to: 0 };
    const isBlock = isParent || source.slice(node.from, node.to).includes('\n');
    return { from: node.from, to: isBlock && /^(Object|Array)/.test(node.name) ? node.from + 1 : node.to };
  };
  return { value: root && reader.read(root, []), locate };
}
