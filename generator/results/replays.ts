// Recognises an interceptor that answers from a cache which it fills with results.
import { ts } from 'ts-morph';
import type { Source } from '../source/source.js';
import { findAll, innerOf, isCallOf, isFunctionNode, keyOf } from '../source/syntax.js';

/** The stores that give back the object that they got. Any other store may keep JSON. */
const MEMORY_STORES = /^(Map|WeakMap|LRUCache)$/;

/**
 * Tells whether `node` reads a store, as `cache.get(key)` does, in which the code around it keeps only results.
 * `json` means that the result may have been through JSON since. `isResult` judges what a `set()` stores.
 */
export function replayIn(
  source: Source,
  node: ts.Node,
  isResult: (stored: ts.Node) => boolean,
): 'same' | 'json' | undefined {
  const unwrap = (one: ts.Node): ts.Node => {
    const declaration = ts.isIdentifier(one) ? source.symbolOf(one)?.valueDeclaration : undefined;
    const isConstant = declaration && ts.getCombinedNodeFlags(declaration) & ts.NodeFlags.Const;
    const next = innerOf(one) ?? (isConstant && ts.isVariableDeclaration(declaration) && declaration.initializer);
    return next && next.end <= one.end ? unwrap(next) : one;
  };
  const argumentOf = (one: ts.Node, callee: string): ts.Node | undefined =>
    ts.isCallExpression(one) && one.expression.getText() === callee && one.arguments[0]
      ? unwrap(one.arguments[0])
      : undefined;

  let read = unwrap(node);
  // An entry may hold the result beside an expiry time.
  const field = ts.isPropertyAccessExpression(read) ? read.name.text : undefined;
  if (ts.isPropertyAccessExpression(read)) read = unwrap(read.expression);
  const parsed = argumentOf(read, 'JSON.parse');
  read = parsed ?? read;
  if (!isCallOf(read, /^get$/)) return undefined;

  const holdsResult = (argument: ts.Node): boolean => {
    const entry = parsed ? argumentOf(unwrap(argument), 'JSON.stringify') : unwrap(argument);
    if (!entry || field === undefined) return !!entry && isResult(entry);
    const members = ts.isObjectLiteralExpression(entry) ? entry.properties : [];
    const member = members.find(({ name }) => name && keyOf(source.checker, name) === field);
    return !!member && isResult(unwrap(ts.isPropertyAssignment(member) ? member.initializer : member.name!));
  };
  const store = read.expression.expression;
  const owner = ts.findAncestor(read, ts.isClassLike) ?? ts.findAncestor(read, isFunctionNode) ?? read;
  const writes = findAll(owner, (one) => isCallOf(one, /^set(ex)?$/i)).filter(
    ({ expression }) => expression.expression.getText() === store.getText(),
  );
  if (writes.length === 0 || !writes.every((write) => write.arguments.some(holdsResult))) return undefined;
  return !parsed && MEMORY_STORES.test(source.checker.getTypeAtLocation(store).symbol?.name ?? '') ? 'same' : 'json';
}
