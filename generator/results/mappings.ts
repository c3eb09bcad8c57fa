// Reads what an interceptor of the app does to a result, as far as its code is of the usual forms.
import { ts } from 'ts-morph';
import type { ProcedureType } from '../model.js';
import type { Source } from '../source/source.js';
import { findAll, innerOf, isFunctionNode, outsideFunctions, type FunctionNode } from '../source/syntax.js';
import { resolve } from '../source/values.js';

export interface CallKind {
  type: ProcedureType;
  /** What `context.getType()` gives. */
  context: 'http' | 'trpc';
}

const CHANGES =
  /^(map|mapTo|pluck|(merge|switch|concat|exhaust|flat)Map(To)?|scan|reduce|toArray|defaultIfEmpty|startWith|endWith)$/;

/** The callbacks of the `map()`s that a result goes through, in order, or `undefined` if the code does not tell. */
export function mappingsOf(source: Source, intercept: FunctionNode, call: CallKind): FunctionNode[] | undefined {
  const branches = reachableReturns(intercept, call).map((returned) => mappingsIn(source, returned));
  if (/\b(first|last)ValueFrom\([^;]*\.handle\(\)/.test(intercept.body.getText())) {
    const passesOn = reachableReturns(intercept, call).every((one) =>
      /^(of\(\w+\)|\w+\.handle\(\))$/.test(one.getText()),
    );
    if (!passesOn) return undefined;
  }
  if (branches.every((branch) => branch?.length === 0)) return [];
  return branches.length === 1 ? branches[0] : undefined;
}

function mappingsIn(source: Source, stream: ts.Node): FunctionNode[] | undefined {
  const [value, other] = resolve(source, { node: stream });
  if (!value) return [];
  const isChange = (node: ts.Node): node is ts.CallExpression =>
    ts.isCallExpression(node) &&
    ts.isIdentifier(node.expression) &&
    (CHANGES.test(node.expression.text) || (node.expression.text === 'catchError' && /\bof\(/.test(node.getText())));
  const handles = (node: ts.Node): boolean => /\.handle\(\)/.test(node.getText());
  const { node } = value;
  const isPipe =
    ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression) && node.expression.name.text === 'pipe';
  if (other || !isPipe) {
    const inner = findAll(other ? stream : node, isChange);
    return inner.some((change) => !handles(change)) ? undefined : [];
  }
  let found = mappingsIn(source, (node.expression as ts.PropertyAccessExpression).expression);
  for (const argument of node.arguments) {
    const operator = resolve(source, { node: argument })[0]?.node ?? argument;
    if (handles(operator)) {
      // What came before only led up to the call, as in `from(check).pipe(switchMap(() => next.handle()))`.
      found = findAll(operator, isChange).length > 0 ? undefined : [];
    } else if (isChange(operator)) {
      const [callback] =
        operator.expression.getText() === 'map' ? resolve(source, { node: operator.arguments[0]! }) : [];
      found = found && callback && isFunctionNode(callback.node) ? [...found, callback.node] : undefined;
    }
  }
  return found;
}

/** What a function may return in such a call, past the tests that tell procedures from controllers. */
export function reachableReturns({ body }: FunctionNode, call: CallKind): ts.Expression[] {
  const found: ts.Expression[] = [];
  const add = (result: ts.Expression): void => {
    const inner = innerOf(result);
    if (inner || !ts.isConditionalExpression(result)) return inner ? add(inner) : void found.push(result);
    const holds = evaluate(result.condition, call);
    if (holds !== false) add(result.whenTrue);
    if (holds !== true) add(result.whenFalse);
  };
  /** Gives whether the statement always ends the function. */
  const visit = (statement: ts.Node | undefined): boolean => {
    if (!statement) return false;
    if (ts.isBlock(statement)) return statement.statements.some(visit);
    if (ts.isIfStatement(statement)) {
      const holds = evaluate(statement.expression, call);
      if (holds !== undefined) return visit(holds ? statement.thenStatement : statement.elseStatement);
      return [statement.thenStatement, statement.elseStatement].map(visit).every(Boolean);
    }
    const returns = ts.isReturnStatement(statement)
      ? [statement]
      : findAll(statement, ts.isReturnStatement, outsideFunctions);
    for (const { expression } of returns) if (expression) add(expression);
    return ts.isReturnStatement(statement) || ts.isThrowStatement(statement);
  };
  if (ts.isBlock(body)) visit(body);
  else add(body);
  return found;
}

/** `undefined` if only the run time tells. */
function evaluate(condition: ts.Expression, call: CallKind): boolean | undefined {
  const inner = innerOf(condition);
  if (inner) return evaluate(inner, call);
  if (ts.isPrefixUnaryExpression(condition) && condition.operator === ts.SyntaxKind.ExclamationToken) {
    const holds = evaluate(condition.operand, call);
    return holds === undefined ? undefined : !holds;
  }
  if (!ts.isBinaryExpression(condition)) return /^TRPCExecutionContext\.is\(/.test(condition.getText()) || undefined;
  const operator = condition.operatorToken.getText();
  const sides = [condition.left, condition.right];
  if (operator === '&&' || operator === '||') {
    const [values, decisive] = [sides.map((side) => evaluate(side, call)), operator === '||'];
    return values.includes(decisive) ? decisive : values.includes(undefined) ? undefined : !decisive;
  }
  const text = sides.find(ts.isStringLiteralLike)?.text;
  if (!/^[!=]==?$/.test(operator) || !text || !sides.some((side) => /\.getType(<.*>)?\(\)/.test(side.getText())))
    return undefined;
  return (text === call.type || text === call.context) === operator.startsWith('=');
}
