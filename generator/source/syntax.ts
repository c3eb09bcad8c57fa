import { ts } from 'ts-morph';

export type FunctionNode = ts.FunctionLikeDeclaration & { body: ts.ConciseBody };

export function isFunctionNode(node: ts.Node): node is FunctionNode {
  return ts.isFunctionLike(node) && 'body' in node && node.body !== undefined;
}

/** Whether `node` calls a method whose name matches `name`. */
export function isCallOf(
  node: ts.Node,
  name: RegExp,
): node is ts.CallExpression & { expression: ts.PropertyAccessExpression } {
  return (
    ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression) && name.test(node.expression.name.text)
  );
}

/** The nodes under `root` that pass `test`. The search goes below a node only if `enter` allows. */
export function findAll<T extends ts.Node>(
  root: ts.Node,
  test: (node: ts.Node) => node is T,
  enter: (node: ts.Node) => boolean = () => true,
): T[] {
  const found: T[] = [];
  const visit = (node: ts.Node): void => {
    if (test(node)) found.push(node);
    if (enter(node)) ts.forEachChild(node, visit);
  };
  ts.forEachChild(root, visit);
  return found;
}

export const outsideFunctions = (node: ts.Node): boolean => !ts.isFunctionLike(node);

/** Whether `node` runs only under a condition, within its own function. */
export function isInBranch(node: ts.Node): boolean {
  const branches = (one: ts.Node): boolean =>
    ts.isIfStatement(one) ||
    ts.isConditionalExpression(one) ||
    ts.isSwitchStatement(one) ||
    (ts.isBinaryExpression(one) && one.operatorToken.kind === ts.SyntaxKind.AmpersandAmpersandToken);
  return ts.findAncestor(node, (one) => (ts.isFunctionLike(one) ? 'quit' : branches(one))) !== undefined;
}

/** What a function may return; `undefined` for a bare `return`. */
export function returnsOf({ body }: FunctionNode): (ts.Expression | undefined)[] {
  if (!ts.isBlock(body)) return [body];
  return findAll(body, ts.isReturnStatement, outsideFunctions).map((statement) => statement.expression);
}

/** The expression inside parentheses, a cast or an `await`, none of which changes which value it is. */
export function innerOf(node: ts.Node): ts.Expression | undefined {
  const wraps =
    ts.isParenthesizedExpression(node) ||
    ts.isAssertionExpression(node) ||
    ts.isSatisfiesExpression(node) ||
    ts.isNonNullExpression(node) ||
    ts.isAwaitExpression(node) ||
    ts.isExpressionWithTypeArguments(node);
  return wraps ? node.expression : undefined;
}

/** The key that a member declares, unless it is only known at run time. */
export function keyOf(checker: ts.TypeChecker, name: ts.PropertyName | ts.BindingName): string | undefined {
  if (!ts.isComputedPropertyName(name)) return 'text' in name ? name.text : undefined;
  const type = checker.getTypeAtLocation(name.expression);
  return type.isStringLiteral() || type.isNumberLiteral() ? String(type.value) : undefined;
}

/** The lines of the JSDoc comment before `node`, without the tags that describe a method's own signature. */
export function docsOf(node: ts.Node | undefined): string[] | undefined {
  if (!node || node.pos < 0) return undefined;
  const { text } = node.getSourceFile();
  // A comment may also stand between the decorators and the name.
  const starts = [
    node.pos,
    ...(ts.canHaveDecorators(node) ? (ts.getDecorators(node) ?? []) : []).map(({ end }) => end),
  ];
  const comment = starts
    .flatMap((start) => [ts.getTrailingCommentRanges(text, start), ts.getLeadingCommentRanges(text, start)])
    .flatMap((ranges) => ranges ?? [])
    .findLast(({ pos, end }) => text.startsWith('/**', pos) && end - pos > 4);
  if (!comment) return undefined;
  let skipping = false;
  const lines = text
    .slice(comment.pos + 3, comment.end - 2)
    .split(/\r\n?|\n/)
    .map((line) => line.replace(/^\s*\*? ?/, '').trimEnd())
    .filter((line) => {
      if (line.startsWith('@')) skipping = /^@(param|template|typeParam|this|type|internal|ts)\b/.test(line);
      return !skipping;
    });
  const joined = lines.join('\n').trim();
  return joined === '' ? undefined : joined.split('\n');
}
