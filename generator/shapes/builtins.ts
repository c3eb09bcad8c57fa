import { ts } from 'ts-morph';
import { BUILTINS } from '../model.js';
import { membersOf, type Source } from '../source/source.js';

/** The built-ins whose subclasses are sent as the built-in, whatever fields they add. */
const INHERITED = new Set(['Array', 'ReadonlyArray', 'Date', 'Map', 'Set', 'Buffer', 'File', 'Blob', 'FormData']);

/**
 * Matches a symbol key, or a key such as `__brand`, but not `_brandId`. The compiler adds a third `_` to a name that
 * starts with two.
 */
const BRAND_KEY = /^__@|^(_{2,}|[~ ]+|[_$](?=(brand|flavou?r|opaque|nominal)_*$))(brand|flavou?r|opaque|nominal)/i;

/** Whether the language, the DOM or Node declares `node`. */
export function isPlatform(source: Source, node: ts.Node): boolean {
  const file = node.getSourceFile();
  if (!file.isDeclarationFile) return false;
  return (
    source.program.isSourceFileDefaultLibrary(file) ||
    ['@types/node', 'undici-types'].includes(source.packageOf(node) ?? '')
  );
}

/** The name of `type`, if it is a built-in that the platform declares. An app's own class named `Date` is not. */
export function platformName(source: Source, type: ts.Type): string | undefined {
  const { symbol } = type;
  if (!symbol || !(BUILTINS.has(symbol.name) || INHERITED.has(symbol.name))) return undefined;
  const isOwn =
    type.getConstructSignatures().length === 0 && symbol.declarations?.some((one) => isPlatform(source, one));
  return isOwn ? symbol.name : undefined;
}

/** Whether `type` is a stateful object of the platform, such as a DOM element or a socket. An error counts as data. */
export function isPlatformObject(source: Source, type: ts.Type): boolean {
  const { flags = 0, declarations } = type.symbol ?? {};
  const isClass = flags & ts.SymbolFlags.Class || (flags & ts.SymbolFlags.Interface && flags & ts.SymbolFlags.Variable);
  return !!isClass && !!declarations?.some((node) => isPlatform(source, node)) && !isError(source, type);
}

export function isError(source: Source, type: ts.Type): boolean {
  const stack = type.isClassOrInterface() || type.isIntersection() ? type.getProperty('stack') : undefined;
  return !!stack?.declarations?.some((node) => isPlatform(source, node));
}

/** The name of the built-in that a class or interface extends, if that decides how it is sent. */
export function inheritedBuiltin(source: Source, type: ts.Type): string | undefined {
  const target = (type as ts.TypeReference).target ?? type;
  for (const base of target.isClassOrInterface() ? source.checker.getBaseTypes(target) : []) {
    const name = platformName(source, base);
    const found = name && INHERITED.has(name) ? name : inheritedBuiltin(source, base);
    if (found) return found;
  }
  return undefined;
}

/**
 * Whether `type` is read as a whole and not field by field: a primitive, an array or a built-in, with or without a
 * brand.
 */
export function isAtomic(source: Source, type: ts.Type): boolean {
  if (type.isIntersection()) return type.types.some((part) => isAtomic(source, part));
  if (!(type.flags & ts.TypeFlags.Object)) return !(type.flags & ts.TypeFlags.NonPrimitive);
  const builtin = platformName(source, type) ?? inheritedBuiltin(source, type);
  return source.checker.isArrayLikeType(type) || builtin !== undefined;
}

/** The type arguments of a class or interface, without those at the end that merely repeat their default. */
export function typeArgumentsOf(checker: ts.TypeChecker, type: ts.Type): ts.Type[] {
  const parameters = (type as ts.TypeReference).target?.typeParameters ?? [];
  if (parameters.length === 0) return [];
  const args = checker.getTypeArguments(type as ts.TypeReference).slice(0, parameters.length);
  while (args.length > 0 && args.at(-1) === checker.getDefaultFromTypeParameter(parameters[args.length - 1]!))
    args.pop();
  return args;
}

/** Whether `type` only marks the other members of an intersection, and stands for no data. */
export function isBrand(type: ts.Type): boolean {
  const keys =
    type.flags & ts.TypeFlags.Object ? type.getProperties().map(({ escapedName }) => String(escapedName)) : [];
  return keys.length > 0 && !type.getNumberIndexType() && keys.every((key) => BRAND_KEY.test(key));
}

/** What an async iterable yields. */
export function iterated(source: Source, type: ts.Type): ts.Type | undefined {
  const method = type.getProperties().find(({ escapedName }) => String(escapedName).startsWith('__@asyncIterator@'));
  const iterator = method && source.returnTypeOf(source.checker.getTypeOfSymbol(method));
  const step = source.returnTypeOf(source.typeAt(iterator, 'next'));
  if (!step) return undefined;
  const isLast = (result: ts.Type): boolean => {
    const done = source.typeAt(result, 'done');
    return !!done && source.checker.isTypeAssignableTo(done, source.checker.getTrueType());
  };
  return source.typeAt(
    membersOf(source.awaited(step)).find((result) => !isLast(result)),
    'value',
  );
}
