// Values: pieces of code, each with the calls that led to it.
import { ts } from 'ts-morph';
import { instantiate } from '../compiler/internals.js';
import type { Source } from './source.js';
import type { FunctionNode } from './syntax.js';

/** A call that was followed into its function, which gives the parameters their values. */
export interface Scope {
  fn: FunctionNode;
  call: ts.CallExpression;
  caller: Scope | undefined;
  closure: Scope | undefined;
}

/** An expression or declaration, as seen from the calls that led to it. Nothing is ever run. */
export interface Value {
  node: ts.Node;
  scope?: Scope;
  /** Set if only the type is known. `node` is then only the place for messages. */
  type?: ts.Type;
  /** The constants and parameters that hold this literal, through which it may be changed later. */
  holders?: Holder[];
  /** Whether a condition at run time decides that this value is used, as in `isProduction ? A : B`. */
  isConditional?: boolean;
}

export interface Holder {
  node: ts.VariableDeclaration | ts.ParameterDeclaration;
  scope: Scope | undefined;
}

/** What an expression may be. `undefined` stands for `undefined`, `null` and `false`. */
export type Values = (Value | undefined)[];

/** Marks `values` as conditional if `isConditional` is true. */
export function conditionalIf<T extends Value | undefined>(isConditional: boolean | undefined, values: T[]): T[] {
  return isConditional ? values.map((value) => value && { ...value, isConditional }) : values;
}

/** A key that differs for the same code in different calls. */
export function identityOf({ node, scope }: Value): string {
  const places = [node];
  for (let outer = scope; outer; outer = outer.caller) places.push(outer.call);
  return places.map((place) => `${place.getSourceFile().fileName}:${place.pos}:${place.end}`).join();
}

export function typeOf(source: Source, value: Value): ts.Type {
  return value.type ?? inScope(source, source.checker.getTypeAtLocation(value.node), value.scope);
}

function inScope(source: Source, type: ts.Type, scope: Scope | undefined): ts.Type {
  if (!scope) return type;
  return inScope(source, inScope(source, instantiate(source.checker, type, scope.call), scope.closure), scope.caller);
}

export function argumentsOf({ node, scope }: Value): Value[] {
  return ts.isCallExpression(node) ? node.arguments.map((argument) => ({ node: argument, scope })) : [];
}

/** Whether following a call of `fn` would be a recursion. */
export function isEntered(fn: ts.Node, scope: Scope | undefined): boolean {
  return scope !== undefined && (scope.fn === fn || isEntered(fn, scope.caller));
}
