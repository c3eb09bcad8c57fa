import { ts } from 'ts-morph';
import { isReassigned } from './changes.js';
import { ownProperty } from './properties.js';
import { argumentsOf, conditionalIf, isEntered, type Scope, type Value, type Values } from './scopes.js';
import type { Source } from './source.js';
import { innerOf, isFunctionNode, keyOf, returnsOf } from './syntax.js';

export * from './scopes.js';

const MAX_DEPTH = 60;
let depth = 0;

/** Follows constants, parameters, properties, branches and the app's own functions as far as they go. */
export function resolve(source: Source, value: Value | undefined): Values {
  if (!value || value.type || depth > MAX_DEPTH) return [value];
  depth++;
  try {
    const held = (next: Value | undefined): Value | undefined =>
      next && value.holders ? { ...next, holders: [...value.holders, ...(next.holders ?? [])] } : next;
    const steps = step(source, value);
    if (!steps) return [value];
    return conditionalIf(value.isConditional || steps.length > 1, steps).flatMap((next) => resolve(source, held(next)));
  } finally {
    depth--;
  }
}

/** What `owner[key]` may be, unresolved. */
export function propertyOf(source: Source, owner: Value | undefined, key: string): Values {
  const inSpread = (spread: Value): Values => propertyOf(source, spread, key);
  return resolve(source, owner).flatMap((value) =>
    value ? conditionalIf(value.isConditional, ownProperty(source, value, key, inSpread)) : [undefined],
  );
}

/** Follows only parameters, so that a constant keeps the type that it was declared with. */
export function resolveParameters(source: Source, value: Value | undefined): Values {
  if (!value?.scope || value.type) return [value];
  let root = value.node;
  while (ts.isPropertyAccessExpression(root)) root = root.expression;
  const declaration = ts.isIdentifier(root) ? source.symbolOf(root)?.valueDeclaration : undefined;
  if (!declaration || !(ts.isParameter(declaration) || ts.isBindingElement(declaration))) return [value];
  return step(source, value)?.flatMap((next) => resolveParameters(source, next)) ?? [value];
}

/** What the function `value` may return, or `undefined` if the app does not have its code. */
export function returnValuesOf(source: Source, { node, scope }: Value): Values | undefined {
  if (!isFunctionNode(node) || !source.isAppCode(node)) return undefined;
  return returnsOf(node).map((result) => result && { node: result, scope });
}

/** The symbol of the function that a call ends up calling, whatever it was renamed to. */
export function calleeOf(source: Source, { node, scope, type }: Value): ts.Symbol | undefined {
  if (type || !ts.isCallExpression(node)) return undefined;
  const [callee, other] = resolve(source, { node: node.expression, scope });
  return callee && !other ? (callee.type?.symbol ?? source.symbolOf(callee.node)) : undefined;
}

function step(source: Source, value: Value): Values | undefined {
  const { node, scope } = value;
  const at = (next: ts.Node): Value => ({ node: next, scope });
  const inner = innerOf(node);
  if (inner) return [at(inner)];
  if (node.kind === ts.SyntaxKind.NullKeyword || node.kind === ts.SyntaxKind.FalseKeyword) return [undefined];
  if (node.kind === ts.SyntaxKind.ThisKeyword) return staticThis(node, scope);
  if (ts.isIdentifier(node)) return node.text === 'undefined' ? [undefined] : declared(source, node, scope);
  if (ts.isPropertyAccessExpression(node)) {
    const owners = resolve(source, at(node.expression));
    if (!owners.every((owner) => !owner || ts.isObjectLiteralExpression(owner.node)))
      return declared(source, node, scope);
    return owners.flatMap((owner) => propertyOf(source, owner, node.name.text));
  }
  if (ts.isConditionalExpression(node)) {
    const conditions = resolve(source, at(node.condition));
    if (conditions.every((condition) => !condition)) return [at(node.whenFalse)];
    return conditions.every(isTruthy) ? [at(node.whenTrue)] : [at(node.whenTrue), at(node.whenFalse)];
  }
  if (ts.isBinaryExpression(node)) {
    const { kind } = node.operatorToken;
    const isAnd = kind === ts.SyntaxKind.AmpersandAmpersandToken;
    if (!isAnd && kind !== ts.SyntaxKind.BarBarToken && kind !== ts.SyntaxKind.QuestionQuestionToken) return undefined;
    const left = resolve(source, at(node.left));
    if (left.every(isTruthy)) return isAnd ? [at(node.right)] : left;
    if (!isAnd) return [...left.filter(Boolean), at(node.right)];
    return left.some(Boolean) ? [undefined, at(node.right)] : [undefined];
  }
  return ts.isCallExpression(node) ? called(source, node, scope) : undefined;
}

/** The class that a static method was called on. That class is `this` in the method and in its `super` calls. */
export function staticThis(node: ts.Node, scope: Scope | undefined): Value[] | undefined {
  const member = ts.findAncestor(node, ts.isClassElement);
  if (!member || !(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Static)) return undefined;
  while (scope && scope.fn !== member) scope = scope.closure;
  const callee = scope?.call.expression;
  if (!callee || !ts.isPropertyAccessExpression(callee)) return [{ node: member.parent }];
  const isSuper = callee.expression.kind === ts.SyntaxKind.SuperKeyword;
  return isSuper ? staticThis(callee, scope?.caller) : [{ node: callee.expression, scope: scope?.caller }];
}

function isTruthy(value: Value | undefined): boolean {
  if (!value || value.type) return false;
  const { node } = value;
  if (ts.isStringLiteralLike(node)) return node.text !== '';
  return (
    node.kind === ts.SyntaxKind.TrueKeyword || ts.isObjectLiteralExpression(node) || ts.isArrayLiteralExpression(node)
  );
}

function called(source: Source, call: ts.CallExpression, scope: Scope | undefined): Values | undefined {
  if (/^(Object\.freeze|Promise\.resolve)$/.test(call.expression.getText())) return argumentsOf({ node: call, scope });
  const [callee, other] = resolve(source, { node: call.expression, scope });
  if (!callee || other || callee.type || !isFunctionNode(callee.node)) return undefined;
  if (isEntered(callee.node, scope)) return undefined;
  return returnValuesOf(source, {
    node: callee.node,
    scope: { fn: callee.node, call, caller: scope, closure: callee.scope },
  });
}

function declared(source: Source, name: ts.Node, scope: Scope | undefined): Values | undefined {
  const symbol = source.symbolOf(name);
  const declaration = symbol?.declarations?.find(isFunctionNode) ?? symbol?.valueDeclaration;
  if (!declaration || !source.isAppCode(declaration)) return undefined;
  // A declaration outside all functions does not depend on the call that led to it.
  const isLocal = scope && ts.findAncestor(declaration.parent, ts.isFunctionLike);
  return valueOfDeclaration(source, declaration, isLocal ? scope : undefined);
}

function valueOfDeclaration(source: Source, node: ts.Node, scope: Scope | undefined): Values | undefined {
  if (ts.isGetAccessor(node)) return returnValuesOf(source, { node, scope });
  if (ts.isClassLike(node) || isFunctionNode(node)) return [{ node, scope }];
  if (ts.isExportAssignment(node)) return [{ node: node.expression }];
  if (ts.isVariableDeclaration(node)) {
    const isConstant = ts.getCombinedNodeFlags(node) & ts.NodeFlags.Const;
    return isConstant && node.initializer ? [{ node: node.initializer, scope, holders: [{ node, scope }] }] : undefined;
  }
  if (ts.isPropertyDeclaration(node)) {
    const isFixed = ts.getCombinedModifierFlags(node) & (ts.ModifierFlags.Readonly | ts.ModifierFlags.Static);
    return isFixed && node.initializer ? [{ node: node.initializer, scope }] : undefined;
  }
  if (!ts.isParameter(node) && !ts.isBindingElement(node)) return undefined;
  const given = ts.isParameter(node) ? passed(node, scope) : destructured(source, node, scope);
  if (!given || isReassigned(source, node)) return undefined;
  const values = given.map((value) => value ?? (node.initializer && { node: node.initializer, scope }));
  return ts.isParameter(node) ? values.map((value) => value && { ...value, holders: [{ node, scope }] }) : values;
}

function passed(parameter: ts.ParameterDeclaration, scope: Scope | undefined): Values | undefined {
  while (scope && scope.fn !== parameter.parent) scope = scope.closure;
  if (!scope) return undefined;
  const index = scope.fn.parameters.indexOf(parameter);
  const all = argumentsOf({ node: scope.call, scope: scope.caller });
  if (parameter.dotDotDotToken) {
    const rest = ts.factory.createArrayLiteralExpression(scope.call.arguments.slice(index));
    return [{ node: Object.assign(ts.setTextRange(rest, scope.call), { parent: scope.call }), scope: scope.caller }];
  }
  return all.slice(0, index + 1).some(({ node }) => ts.isSpreadElement(node)) ? undefined : [all[index]];
}

function destructured(source: Source, element: ts.BindingElement, scope: Scope | undefined): Values | undefined {
  if (!ts.isObjectBindingPattern(element.parent)) return undefined;
  const owners = valueOfDeclaration(source, element.parent.parent, scope);
  if (!element.dotDotDotToken) {
    const key = keyOf(source.checker, element.propertyName ?? element.name);
    return key === undefined ? undefined : owners?.flatMap((owner) => propertyOf(source, owner, key));
  }
  // A rest element is treated as the whole object, unless a key that the generator reads was taken out.
  const taken = element.parent.elements.filter((other) => other !== element);
  const isRead =
    /^(input|output|errors|live|alias|transformer|errorFormatter|routers|context|asRoutes|eventInterceptors|globalMiddlewares|imports|providers)$/;
  return taken.some((other) => isRead.test((other.propertyName ?? other.name).getText())) ? undefined : owners;
}
