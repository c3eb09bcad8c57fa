// The code that can change the types or warnings of a router that does not import it.
import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import { hash } from '../disk/disk.js';
import { OUR_PACKAGE, type Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import { identityOf, type Scope, type Value } from '../source/values.js';

/** The options of `TRPCModule` that the readers of procedures consult. A test keeps this list complete. */
export const APP_WIDE_OPTIONS = ['transformer', 'asRoutes', 'eventInterceptors', 'globalMiddlewares'] as const;

/** Returns the code of a value, with the calls that gave its parameters their arguments. */
export function nodesOf({ node, scope }: Value): ts.Node[] {
  const calls = (inner: Scope | undefined): ts.Node[] =>
    inner ? [inner.call, ...calls(inner.caller), ...calls(inner.closure)] : [];
  return [node, ...calls(scope)];
}

/** Returns the files that the global interceptors, pipes and options are built from, and a hash of all of that. */
export function appWideInputsOf(source: Source, app: App): { files: Set<ts.SourceFile>; digest: string } {
  const lists = [app.interceptors, app.pipes, ...APP_WIDE_OPTIONS.map((key) => app.options.all(key))];
  const reached = new Set(lists.flat().flatMap((value) => (value ? nodesOf(value) : [])));
  // A package's declaration is not followed. It still counts, because a re-export in the app decides which is meant.
  const isOwn = (node: ts.Node): boolean =>
    !node.getSourceFile().fileName.includes('/node_modules/') && source.packageOf(node) !== OUR_PACKAGE;
  for (const node of reached) if (isOwn(node)) for (const next of referencesIn(source, node)) reached.add(next);
  const files = new Set([...reached].filter(isOwn).map((node) => node.getSourceFile()));
  const describe = (value: Value | undefined): unknown =>
    value && [identityOf(value), value.isConditional, value.type && source.checker.typeToString(value.type)];
  const facts = [
    lists.map((values) => values.map(describe)),
    [...reached].map((node) => identityOf({ node })),
    [...files].map(({ text }) => text),
  ];
  return { files, digest: hash(JSON.stringify(facts)) };
}

/** Returns the declarations that `node` names. Following imports instead would lead from the root module to every router. */
function referencesIn(source: Source, node: ts.Node): ts.Node[] {
  // The owner of a member is followed, which covers the member and spares the checker its type.
  const isReference = (one: ts.Node): one is ts.Node =>
    ts.isStringLiteralLike(one)
      ? ts.isExportDeclaration(one.parent) || ts.isLiteralTypeNode(one.parent) || isImportCall(one.parent)
      : ts.isIdentifier(one) && !(ts.isPropertyAccessExpression(one.parent) && one.parent.name === one);
  const declarations = (isReference(node) ? [node] : findAll(node, isReference))
    .flatMap((name) => source.symbolOf(name)?.declarations ?? [])
    .filter((one) => !isNestModule(one));
  if (ts.isBindingElement(node)) return [node.parent.parent, ...declarations];
  if (!ts.isVariableDeclaration(node)) return declarations;
  // A statement may change the object that a constant holds.
  const statements = node.getSourceFile().statements.filter(ts.isExpressionStatement);
  return [...declarations, ...statements.filter((statement) => statement.getText().includes(node.name.getText()))];
}

const isImportCall = (node: ts.Node): boolean =>
  ts.isCallExpression(node) && /^(import|require)$/.test(node.expression.getText());

/** No type depends on the lists of a module, and `readApp` reads them in every run. A static member may hold options. */
const isNestModule = (node: ts.Node): boolean =>
  ts.isClassDeclaration(node) &&
  !node.members.some((member) => ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Static) &&
  !!ts.getDecorators(node)?.some((one) => one.getText().startsWith('@Module('));
