// Finds the code that changes an object or an array after its literal.
import { ts } from 'ts-morph';
import type { Source } from './source.js';
import { findAll, innerOf, isFunctionNode, isInBranch } from './syntax.js';
import type { Holder, Value } from './scopes.js';

type Variable = ts.VariableDeclaration | ts.ParameterDeclaration | ts.BindingElement;

export interface Assignment {
  /** `undefined` if the assignment may set any key. */
  key: string | undefined;
  node: ts.Node;
  /** `undefined` for a `delete`. */
  value: Value | undefined;
}

function mentionsOf(source: Source, variable: Variable): ts.Identifier[] {
  if (!ts.isIdentifier(variable.name)) return [];
  const { text } = variable.name;
  const owner = ts.findAncestor(variable, (node) => ts.isFunctionLike(node) || ts.isSourceFile(node))!;
  const isMention = (node: ts.Node): node is ts.Identifier =>
    ts.isIdentifier(node) && node.text === text && node !== variable.name;
  return findAll(owner, isMention).filter((name) => source.symbolOf(name)?.valueDeclaration === variable);
}

function assignedValue(target: ts.Node): ts.Expression | undefined {
  const { parent } = target;
  if (!ts.isBinaryExpression(parent) || parent.left !== target) return undefined;
  const { kind } = parent.operatorToken;
  return kind >= ts.SyntaxKind.FirstAssignment && kind <= ts.SyntaxKind.LastAssignment ? parent.right : undefined;
}

export function isReassigned(source: Source, variable: Variable): boolean {
  return mentionsOf(source, variable).some(assignedValue);
}

/** Each use of the variables that hold `value`, also inside the app's functions that `value` is passed to. */
function usesOf(source: Source, { holders = [] }: Value): Value[] {
  const all = new Map(holders.map(({ node, scope }) => [node, scope]));
  const uses: Value[] = [];
  for (const [variable, scope] of all) {
    for (const name of mentionsOf(source, variable)) {
      uses.push({ node: name, scope });
      const next = receiverOf(source, name, scope);
      if (next && !all.has(next.node)) all.set(next.node, next.scope);
    }
  }
  return uses;
}

/** The parameter that `argument` is passed to. */
function receiverOf({ checker }: Source, argument: ts.Expression, caller: Value['scope']): Holder | undefined {
  const call = argument.parent;
  if (!ts.isCallExpression(call) || call.expression === argument) return undefined;
  const fn = checker.getTypeAtLocation(call.expression).getCallSignatures()[0]?.declaration;
  if (!fn || !isFunctionNode(fn)) return undefined;
  const node = fn.parameters[call.arguments.indexOf(argument)];
  return node && !node.dotDotDotToken ? { node, scope: { fn, call, caller, closure: undefined } } : undefined;
}

/** What is added to the array `value`, or with `key` to the array `value[key]`. */
export function pushedTo(source: Source, value: Value, key?: string): Value[] {
  const member = (owner: ts.Node | undefined, isWanted: (name: string) => boolean): ts.Node | undefined => {
    const next = owner && (ts.isNonNullExpression(owner.parent) ? owner.parent : owner).parent;
    return next && ts.isPropertyAccessExpression(next) && isWanted(next.name.text) ? next : undefined;
  };
  return usesOf(source, value).flatMap(({ node: name, scope }) => {
    const list = key === undefined ? name : member(name, (one) => one === key);
    const call = member(list, (one) => one === 'push' || one === 'unshift')?.parent;
    return call && ts.isCallExpression(call)
      ? call.arguments.map((node) => ({ node, scope, isConditional: isInBranch(call) }))
      : [];
  });
}

/** Whether the app sets or deletes a property of what `variable` holds, at any depth, or reassigns the variable. */
export function isMutated(source: Source, variable: Holder['node']): boolean {
  const uses = usesOf(source, { node: variable, holders: [{ node: variable, scope: undefined }] });
  return uses.some(({ node }) => isWritten(node));
}

/** Whether the app changes what `node` holds: on the spot, through a variable, or in a function that gets the value. */
export function isMutatedAt(source: Source, node: ts.Expression): boolean {
  while (innerOf(node.parent) === node) node = node.parent as ts.Expression;
  const holder = ts.isVariableDeclaration(node.parent) ? node.parent : receiverOf(source, node, undefined)?.node;
  return isWritten(node) || (!!holder && isMutated(source, holder));
}

/** Whether `target`, or a property under it, is being set or deleted. */
function isWritten(target: ts.Node): boolean {
  const isOwnerOf = (outer: ts.Node): boolean =>
    innerOf(outer) === target ||
    ((ts.isPropertyAccessExpression(outer) || ts.isElementAccessExpression(outer)) && outer.expression === target);
  while (isOwnerOf(target.parent)) target = target.parent;
  const use = target.parent;
  if (
    ts.isCallExpression(use) &&
    /^(Object\.(assign|definePropert\w+)|Reflect\.(set|deleteProperty))$/.test(use.expression.getText())
  )
    return use.arguments[0] === target;
  return ts.isDeleteExpression(use) || assignedValue(target) !== undefined;
}

export function assignmentsTo(source: Source, owner: Value): Assignment[] {
  return usesOf(source, owner).flatMap(({ node: name, scope }): Assignment[] => {
    const use = name.parent;
    if (ts.isCallExpression(use) && use.expression.getText() === 'Object.assign') {
      return use.arguments[0] === name ? [{ key: undefined, node: use, value: undefined }] : [];
    }
    if (!(ts.isPropertyAccessExpression(use) || ts.isElementAccessExpression(use)) || use.expression !== name)
      return [];
    const key = ts.isPropertyAccessExpression(use) ? use.name.text : undefined;
    const node = assignedValue(use);
    if (node) return [{ key, node, value: { node, scope } }];
    return ts.isDeleteExpression(use.parent) ? [{ key, node: use, value: undefined }] : [];
  });
}
