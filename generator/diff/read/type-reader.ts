// Reads types from syntax alone. A checker would need tRPC and the standard library, which take most of a second to
// load.
import { ts } from 'ts-morph';
import { BUILTINS } from '../../model.js';
import { arrayOf, isObject, keyword, once, only, Type, unionOf } from '../types.js';
import type { Keyword, ListMember, Member, ObjectMember } from '../types.js';
import { intersect } from './intersect.js';

export type Declaration = ts.TypeAliasDeclaration | ts.InterfaceDeclaration;

const { SyntaxKind } = ts;
const KEYWORDS = new Map<ts.SyntaxKind, Keyword>([
  [SyntaxKind.AnyKeyword, 'unknown'],
  [SyntaxKind.UnknownKeyword, 'unknown'],
  [SyntaxKind.StringKeyword, 'string'],
  [SyntaxKind.NumberKeyword, 'number'],
  [SyntaxKind.BigIntKeyword, 'bigint'],
  [SyntaxKind.SymbolKeyword, 'symbol'],
  [SyntaxKind.ObjectKeyword, 'object'],
  [SyntaxKind.UndefinedKeyword, 'undefined'],
  [SyntaxKind.VoidKeyword, 'undefined'],
]);

/** Maps a built-in type to the type that is the same on the wire. */
const SAME_AS = new Map([
  ['ReadonlyMap', 'Map'],
  ['ReadonlySet', 'Set'],
  ['PromiseLike', 'Promise'],
  ['AsyncGenerator', 'AsyncIterable'],
  ['AsyncIterableIterator', 'AsyncIterable'],
]);

const unreadable = (node: ts.Node): Member[] => [{ kind: 'unreadable', text: node.getText() }];

export function keyOf({ name }: ts.TypeElement): string | undefined {
  if (!name) return undefined;
  if (!ts.isComputedPropertyName(name)) return name.text;
  return literalOf(name.expression)?.toString();
}

function literalOf(node: ts.Node): string | number | bigint | boolean | undefined {
  if (ts.isStringLiteralLike(node)) return node.text;
  if (ts.isNumericLiteral(node)) return Number(node.text);
  if (ts.isBigIntLiteral(node)) return BigInt(node.text.slice(0, -1));
  if (node.kind === SyntaxKind.TrueKeyword || node.kind === SyntaxKind.FalseKeyword)
    return node.kind === SyntaxKind.TrueKeyword;
  const isNegative = ts.isPrefixUnaryExpression(node) && node.operator === SyntaxKind.MinusToken;
  const amount = isNegative ? literalOf(node.operand) : undefined;
  return typeof amount === 'number' || typeof amount === 'bigint' ? -amount : undefined;
}

export class TypeReader {
  constructor(private readonly declarations: Map<string, Declaration>) {}

  /**
   * Reads a type node. Every reference to a declaration returns the same `Type`, which is how recursive types form
   * cycles.
   */
  readonly read = once((node: ts.Node): Type => {
    const name = KEYWORDS.get(node.kind);
    if (name) return only(keyword(name));
    return (ts.isTypeReferenceNode(node) && this.named(node.typeName.getText())) || new Type(() => this.build(node));
  });

  named(name: string): Type | undefined {
    const declaration = this.declarations.get(name);
    return declaration && !declaration.typeParameters ? this.read(declaration) : undefined;
  }

  private build(node: ts.Node): Member[] {
    if (ts.isTypeLiteralNode(node) || ts.isInterfaceDeclaration(node)) return this.readObject(node);
    if (ts.isTypeAliasDeclaration(node) || ts.isParenthesizedTypeNode(node)) return this.read(node.type).members;
    if (ts.isUnionTypeNode(node)) return unionOf(node.types.map(this.read)).members;
    if (ts.isIntersectionTypeNode(node)) return node.types.map(this.read).reduce(intersect).members;
    if (ts.isArrayTypeNode(node)) return [arrayOf(this.read(node.elementType))];
    if (ts.isTupleTypeNode(node)) return this.readTuple(node);
    if (ts.isTypeReferenceNode(node)) return this.readGlobal(node);
    if (ts.isFunctionTypeNode(node)) return [{ kind: 'builtin', name: 'Function', args: [this.read(node.type)] }];
    if (ts.isTypeOperatorNode(node) && node.operator === SyntaxKind.ReadonlyKeyword)
      return this.read(node.type).members;
    if (ts.isTemplateLiteralTypeNode(node)) {
      const texts = [node.head.text, ...node.templateSpans.map(({ literal }) => literal.text)];
      return [{ kind: 'template', texts, holes: node.templateSpans.map(({ type }) => this.read(type)) }];
    }
    if (node.kind === SyntaxKind.NeverKeyword) return [];
    if (node.kind === SyntaxKind.BooleanKeyword) return [true, false].map((value) => ({ kind: 'literal', value }));
    if (!ts.isLiteralTypeNode(node)) return unreadable(node);
    if (node.literal.kind === SyntaxKind.NullKeyword) return [keyword('null')];
    const value = literalOf(node.literal);
    return value === undefined ? unreadable(node) : [{ kind: 'literal', value }];
  }

  private readObject(node: ts.TypeLiteralNode | ts.InterfaceDeclaration): Member[] {
    const object: ObjectMember = { kind: 'object', fields: new Map(), indexes: [] };
    const bases = ts.isInterfaceDeclaration(node) ? (node.heritageClauses?.[0]?.types ?? []) : [];
    for (const { expression } of bases) {
      const [base] = this.named(expression.getText())?.members ?? [];
      if (!base || !isObject(base)) return unreadable(node);
      base.fields.forEach((field, key) => object.fields.set(key, field));
      object.indexes.push(...base.indexes);
    }
    for (const member of node.members) {
      const key = keyOf(member);
      if (ts.isPropertySignature(member) && member.type && key !== undefined) {
        object.fields.set(key, { type: this.read(member.type), optional: !!member.questionToken });
      } else if (ts.isIndexSignatureDeclaration(member) && member.parameters[0]?.type) {
        // zod types an object without fields as `{ [key: string]: never }`.
        if (member.type.kind === SyntaxKind.NeverKeyword) continue;
        object.indexes.push({ key: this.read(member.parameters[0].type), value: this.read(member.type) });
      } else return unreadable(node);
    }
    return [object];
  }

  private readTuple(node: ts.TupleTypeNode): Member[] {
    const list: ListMember = { kind: 'list', head: [], required: 0, tail: [] };
    for (const element of node.elements) {
      const labelled = ts.isNamedTupleMember(element) ? element : undefined;
      const isRest = ts.isRestTypeNode(element) || !!labelled?.dotDotDotToken;
      const isOptional = ts.isOptionalTypeNode(element) || !!labelled?.questionToken;
      const type = this.read(labelled || isRest || isOptional ? (element as ts.RestTypeNode).type : element);
      if (isRest) {
        const [array] = type.members;
        const isArray = type.members.length === 1 && array?.kind === 'list' && !array.head.length && !array.tail.length;
        if (!isArray || list.rest) return unreadable(node);
        list.rest = array.rest;
      } else if (list.rest) list.tail.push(type);
      else if (list.head.push(type) && !isOptional) list.required = list.head.length;
    }
    return [list];
  }

  private readGlobal(node: ts.TypeReferenceNode): Member[] {
    const typedArray = /^ReturnType<\s*(\w+Array)\[['"]slice['"]\]\s*>$/.exec(node.getText())?.[1];
    const written = typedArray ?? node.typeName.getText();
    const name = SAME_AS.get(written) ?? written;
    const args = (node.typeArguments ?? []).map(this.read);
    if (/^(Readonly)?Array$/.test(name) && args[0]) return [arrayOf(args[0])];
    if (!BUILTINS.has(name) && !/^(Uppercase|Lowercase|Capitalize|Uncapitalize)$/.test(name)) return unreadable(node);
    // The remaining type arguments describe an array's buffer or an iterator's end. Neither is sent.
    const count = /Array$|^DataView$/.test(name) ? 0 : /Iterable$/.test(name) ? 1 : args.length;
    return [{ kind: 'builtin', name, args: args.slice(0, count) }];
  }
}
