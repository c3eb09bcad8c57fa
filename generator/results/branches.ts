// Finds the branches of an interceptor that a procedure's call can take.
import { ts } from 'ts-morph';
import type { ProcedureType } from '../model.js';
import { textOf } from '../source/collections.js';
import { OUR_PACKAGE, type Source } from '../source/source.js';
import { findAll, innerOf, outsideFunctions, type FunctionNode } from '../source/syntax.js';
import { calleeOf, resolve } from '../source/values.js';

export interface CallKind {
  type: ProcedureType;
  /** What `context.getType()` may give. There are two values if `asRoutes` is decided at run time. */
  contextTypes: ('http' | 'trpc')[];
  /** Whether the client gets the same value if the result goes through JSON at this point, as in a cache. */
  toleratesJson: boolean;
}

/** What `fn` may return in such a call. `undefined` stands for a bare `return`, or for the end of the body. */
export function reachableReturns(source: Source, fn: FunctionNode, call: CallKind): (ts.Expression | undefined)[] {
  const found: (ts.Expression | undefined)[] = [];
  const add = (result: ts.Expression | undefined): void => {
    if (result && ts.isParenthesizedExpression(result)) return add(result.expression);
    if (!result || !ts.isConditionalExpression(result)) return void found.push(result);
    const holds = evaluate(source, result.condition, call);
    if (holds !== false) add(result.whenTrue);
    if (holds !== true) add(result.whenFalse);
  };
  /** Returns whether the statement always ends the function. */
  const visit = (statement: ts.Node | undefined): boolean => {
    if (!statement) return false;
    if (ts.isBlock(statement)) return statement.statements.some(visit);
    if (ts.isIfStatement(statement)) {
      const holds = evaluate(source, statement.expression, call);
      if (holds !== undefined) return visit(holds ? statement.thenStatement : statement.elseStatement);
      return [statement.thenStatement, statement.elseStatement].map(visit).every(Boolean);
    }
    const returns = ts.isReturnStatement(statement)
      ? [statement]
      : findAll(statement, ts.isReturnStatement, outsideFunctions);
    for (const { expression } of returns) add(expression);
    return ts.isReturnStatement(statement) || ts.isThrowStatement(statement);
  };
  if (!ts.isBlock(fn.body)) add(fn.body);
  else if (!visit(fn.body) && fn.flags & ts.NodeFlags.HasImplicitReturn) add(undefined);
  return found;
}

/** The value of a condition that tests the kind of call, or `undefined` for any other condition. */
function evaluate(source: Source, written: ts.Expression, call: CallKind): boolean | undefined {
  const inner = innerOf(written);
  if (inner) return evaluate(source, inner, call);
  const [value, other] = ts.isIdentifier(written) ? resolve(source, { node: written }) : [{ node: written }];
  if (!value || other || value.type) return undefined;
  const condition = value.node;
  if (ts.isPrefixUnaryExpression(condition) && condition.operator === ts.SyntaxKind.ExclamationToken) {
    const holds = evaluate(source, condition.operand, call);
    return holds === undefined ? undefined : !holds;
  }
  if (!ts.isBinaryExpression(condition))
    return methodName(source, condition) === 'TRPCExecutionContext.is' || undefined;
  const operator = condition.operatorToken.getText();
  const sides = [condition.left, condition.right];
  if (operator === '&&' || operator === '||') {
    const [values, decisive] = [sides.map((side) => evaluate(source, side, call)), operator === '||'];
    return values.includes(decisive) ? decisive : values.includes(undefined) ? undefined : !decisive;
  }
  if (!/^[!=]==?$/.test(operator)) return undefined;
  const possible: Record<string, string[]> = {
    'TRPCExecutionContext.getType': [call.type],
    'ArgumentsHost.getType': call.contextTypes,
  };
  const types = sides.map((side) => possible[methodName(source, side) ?? '']).find(Boolean);
  const text = sides.map((node) => textOf(source, { node })).find(Boolean);
  if (!types || !text || (types.length > 1 && types.includes(text))) return undefined;
  return types.includes(text) === operator.startsWith('=');
}

/** `Owner.method`, if `node` is a call of a method that Nest or this package declares. */
function methodName(source: Source, node: ts.Node): string | undefined {
  const [value, other] = resolve(source, { node });
  const method = value && !other ? calleeOf(source, value) : undefined;
  const name = source.nameIn(OUR_PACKAGE, method) ?? source.nameIn('@nestjs/common', method);
  return name && `${ts.getNameOfDeclaration(method!.declarations![0]!.parent as ts.Declaration)?.getText()}.${name}`;
}
