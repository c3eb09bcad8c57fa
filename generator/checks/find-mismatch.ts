import { ts } from 'ts-morph';
import { membersOf, type Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';

const MAX_DEPTH = 12;

/** The types of the literals, constants and members of enums that are written in a method. */
export function literalsIn({ checker }: Source, method: ts.Node): ts.Type[] {
  const isLiteral = (node: ts.Node): node is ts.Expression =>
    ts.isLiteralExpression(node) ||
    ts.isArrayLiteralExpression(node) ||
    ts.isTemplateExpression(node) ||
    node.kind === ts.SyntaxKind.TrueKeyword ||
    node.kind === ts.SyntaxKind.FalseKeyword;
  const isConstant = (node: ts.Node): node is ts.Expression =>
    ts.isIdentifier(node) || ts.isPrefixUnaryExpression(node);
  const typesOf = (test: (node: ts.Node) => node is ts.Expression): ts.Type[] =>
    findAll(method, test, (node) => !ts.isDecorator(node) && !ts.isTypeNode(node)).map((node) =>
      checker.getTypeAtLocation(node),
    );
  return [...typesOf(isLiteral), ...typesOf(isConstant).filter(({ flags }) => flags & ts.TypeFlags.Literal)];
}

/**
 * Why a value of type `given` is not a `wanted`, or `undefined` if it is. The compiler widens the literals in an
 * inferred return type, so a `string` passes wherever one of the method's `literals` would.
 */
export function findMismatch(
  source: Source,
  given: ts.Type,
  wanted: ts.Type,
  literals: () => ts.Type[],
): string | undefined {
  const { checker } = source;
  const isObject = ({ flags }: ts.Type): boolean => (flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
  const elementsOf = (type: ts.Type): readonly ts.Type[] => checker.getTypeArguments(type as ts.TypeReference);
  const open = new Set<ts.Type>();

  const compare = (from: ts.Type, to: ts.Type, path: string[]): string | undefined => {
    if (from.flags & ts.TypeFlags.Void && checker.isTypeAssignableTo(checker.getUndefinedType(), to)) return undefined;
    if (checker.isTypeAssignableTo(from, to) || open.has(from) || path.length > MAX_DEPTH) return undefined;
    const place = (key?: string): string => `"${[...path, ...(key ? [key] : [])].join('.')}"`;
    const differs = `${path.length > 0 ? place() : 'it'} is ${checker.typeToString(from)}, not ${checker.typeToString(to)}`;
    const isWidened = (literal: ts.Type): boolean =>
      checker.getBaseTypeOfLiteralType(literal) === from &&
      (literal === from
        ? membersOf(to).some(({ flags }) => flags & ts.TypeFlags.TemplateLiteral)
        : checker.isTypeAssignableTo(literal, to));
    if (literals().some(isWidened)) return undefined;
    if (from.isUnion()) return from.types.map((member) => compare(member, to, path)).find(Boolean);
    const candidates = isObject(from) ? membersOf(to).filter(isObject) : [];

    open.add(from);
    const reasons = candidates.map((candidate): string | undefined => {
      if (checker.isArrayLikeType(from) || checker.isArrayLikeType(candidate)) {
        if (checker.isTupleType(candidate)) {
          const isLiteral = checker.isArrayType(from) && literals().some((literal) => checker.isArrayType(literal));
          if (!checker.isTupleType(from)) return isLiteral ? undefined : differs;
          const [mine, theirs] = [elementsOf(from), elementsOf(candidate)];
          if (mine.length !== theirs.length) return differs;
          return mine.map((element, index) => compare(element, theirs[index]!, [...path, String(index)])).find(Boolean);
        }
        const [mine, theirs] = [from, candidate].map((list) =>
          checker.isArrayLikeType(list) ? list.getNumberIndexType() : undefined,
        );
        return mine && theirs ? compare(mine, theirs, path) : differs;
      }
      const declaration = candidate.symbol?.declarations?.[0];
      const isBuiltin =
        declaration &&
        ts.isInterfaceDeclaration(declaration) &&
        source.program.isSourceFileDefaultLibrary(declaration.getSourceFile());
      if (isBuiltin) return differs;
      const fields = candidate.getProperties().map((property) => {
        const mine = source.typeAt(from, property.name);
        if (mine) return compare(mine, checker.getTypeOfSymbol(property), [...path, property.name]);
        return property.flags & ts.SymbolFlags.Optional ? undefined : `${place(property.name)} is missing`;
      });
      const index = candidate.getStringIndexType();
      const others = index ? from.getProperties().filter(({ name }) => !candidate.getProperty(name)) : [];
      const indexed = others.map((property) =>
        compare(checker.getTypeOfSymbol(property), index!, [...path, property.name]),
      );
      const rest = index && from.getStringIndexType() && compare(from.getStringIndexType()!, index, path);
      return [...fields, ...indexed, rest].find(Boolean);
    });
    open.delete(from);
    if (reasons.includes(undefined)) return undefined;
    return reasons.length === 1 ? reasons[0] : differs;
  };
  return compare(given, wanted, []);
}
