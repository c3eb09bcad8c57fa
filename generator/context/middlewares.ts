import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import { pascalCase } from '../print/words.js';
import { elementsOf, propertyOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import { membersOf, OUR_PACKAGE, type Source } from '../source/source.js';
import { findAll, isFunctionNode, outsideFunctions, type FunctionNode } from '../source/syntax.js';
import { argumentsOf, isEntered, resolve, typeOf, type Value } from '../source/values.js';

export interface Middleware {
  /** The name of the class, constant or factory. */
  name: string;
  node: ts.Node;
  /** The context type that the middleware requires. */
  required: ts.Type | undefined;
  /** What each branch of the middleware adds to the context; `undefined` for a branch that adds nothing. */
  additions: (ts.Type | undefined)[];
}

/** The middlewares that the app uses or declares, each once. */
export function readMiddlewares(source: Source, app: App): Middleware[] {
  const decorated = app.routers.flatMap(({ chain, methods }): Value[] => [
    ...chain,
    ...methods.map(({ node, scope }) => ({ node, scope })),
  ]);
  const applied = decorated.flatMap((value) => decoratorsOf(source, value).applied);
  const lists = [
    ...app.options.all('globalMiddlewares'),
    ...applied.flatMap(({ name, args }) => (name === 'UseMiddlewares' ? args : [])),
  ];
  const used = lists.flatMap((list) => elementsOf(source, list)).filter(({ type }) => !type);
  const all = new Map([...used, ...declaredMiddlewares(source, app)].map((value) => [value.node, value]));
  return [...all.values()].flatMap((value) => readMiddleware(source, value) ?? []);
}

/** Finds the middlewares that are declared, used or not, so that a new router can be written against their types. */
function declaredMiddlewares(source: Source, { classes }: App): Value[] {
  const isOurs = (type: ts.TypeNode | undefined, name: string): boolean =>
    !!type && ts.isTypeReferenceNode(type) && source.nameIn(OUR_PACKAGE, source.symbolOf(type.typeName)) === name;
  const takesOptions = (node: ts.Node): boolean =>
    isFunctionNode(node) && isOurs(node.parameters[0]?.type, 'MiddlewareOptions');
  const withUse = classes.filter(({ members }) =>
    members.some((one) => one.name?.getText() === 'use' && takesOptions(one)),
  );
  const functions = source.files
    .filter(({ text }) => /Middleware(Fn|Options)/.test(text))
    .flatMap((file): ts.Node[] => [
      ...file.statements.filter(takesOptions),
      ...findAll(file, ts.isVariableDeclaration, outsideFunctions).flatMap(({ type, initializer }) =>
        initializer && (isOurs(type, 'MiddlewareFn') || takesOptions(initializer)) ? [initializer] : [],
      ),
    ]);
  return [...withUse, ...functions].flatMap((node) => resolve(source, { node }).filter((value) => !!value));
}

function readMiddleware(source: Source, value: Value): Middleware | undefined {
  const { node, scope } = value;
  const owner = ts.findAncestor(node, (one) => !!ts.getNameOfDeclaration(one as ts.Declaration));
  if (!owner) return undefined;
  const name = pascalCase(ts.getNameOfDeclaration(owner as ts.Declaration)!.getText());
  const own = typeOf(source, value);
  if (isBuilder(source, own)) {
    const additions = addedByBuilder(source, value);
    const [required] = source.checker.getTypeArguments(own);
    return additions.some(Boolean) ? { name, node, required, additions } : undefined;
  }
  if (!ts.isClassLike(node) && !isFunctionNode(node)) return undefined;
  const instance = own.getConstructSignatures()[0]?.getReturnType() ?? own;
  const contextual = ts.isExpression(node) && isFunctionNode(node) ? source.checker.getContextualType(node) : undefined;
  const signature = (ts.isClassLike(node) ? source.typeAt(instance, 'use') : own)?.getCallSignatures()[0];
  const fn = signature?.declaration;
  if (!signature || !fn) return undefined;

  const calls = isFunctionNode(fn) ? passedToNext(source, fn, scope) : [];
  // An annotation such as `MiddlewareFn<Context, Added>` takes precedence over the calls of `next()`.
  const phantoms = [source.returnTypeOf(contextual), signature.getReturnType()]
    .map((result) => membersOf(source.awaited(result ?? source.checker.getNeverType())))
    .map((results) => results.flatMap((result) => source.typeAt(result, '~added')?.getNonNullableType() ?? []))
    .map((added) => [...new Set(added.flatMap(membersOf))].filter((type) => type.getProperties().length > 0))
    .find((added) => added.length > 0);
  const additions = phantoms ? [...phantoms, ...calls.filter((call) => !call)] : calls;
  const [options] = signature.parameters;
  const isSelfReferring = fn.parameters[0]?.getText().includes(`${name}Context`);
  const required =
    options && !isSelfReferring ? source.typeAt(source.checker.getTypeOfSymbol(options), 'ctx') : undefined;
  return additions.some(Boolean) ? { name, node: fn, required, additions } : undefined;
}

/**
 * Whether `type` comes from tRPC's `t.middleware()`. Its type arguments are the required context, the meta and the
 * added context.
 */
function isBuilder(source: Source, type: ts.Type): type is ts.TypeReference {
  return source.nameIn('@trpc/server', type.symbol) === 'MiddlewareBuilder';
}

/**
 * tRPC's `MiddlewareBuilder` type tells of only one branch. This looks for the other branches in the function and in
 * the middlewares piped before it.
 */
function addedByBuilder(source: Source, value: Value | undefined): Middleware['additions'] {
  const type = value && typeOf(source, value);
  if (!type || !isBuilder(source, type)) return [undefined];
  const added = source.checker.getTypeArguments(type)[2]!;
  const additions = membersOf(added).map((one) => (one.getProperties().length > 0 ? one : undefined));
  const { node, scope } = value;
  if (!ts.isCallExpression(node)) return additions;
  const owner = ts.isPropertyAccessExpression(node.expression)
    ? { node: node.expression.expression, scope }
    : undefined;
  const before = resolve(source, owner).flatMap((one) => addedByBuilder(source, one));
  const branches = resolve(source, argumentsOf(value)[0]).flatMap((step) =>
    step && isFunctionNode(step.node) ? passedToNext(source, step.node, step.scope) : addedByBuilder(source, step),
  );
  const isUnsure = [before, branches].some((part) => part.some(Boolean) && part.includes(undefined));
  const omitted = branches.filter((branch) =>
    branch?.getProperties().some(({ name }) => !additions.some((one) => one?.getProperty(name))),
  );
  return [...additions, ...omitted, ...(isUnsure ? before : [])];
}

/** The `ctx` of each call of `next()`, also in the app's functions that get the options or `next` itself. */
function passedToNext(source: Source, fn: FunctionNode, scope: Value['scope']): (ts.Type | undefined)[] {
  const options = fn.parameters[0]?.name.getText();
  const isNext = (node: ts.Node): boolean =>
    ['next', `${options}.next`].includes(node.getText()) ||
    ((ts.isIdentifier(node) || ts.isPropertyAccessExpression(node)) &&
      source.nameIn(OUR_PACKAGE, source.checker.getTypeAtLocation(node).symbol) === 'next');
  const handsOn = (argument: ts.Node): boolean => argument.getText() === options || isNext(argument);

  return findAll(fn, ts.isCallExpression).flatMap((call) => {
    if (isNext(call.expression)) {
      const [changes] = argumentsOf({ node: call, scope });
      return propertyOf(source, changes, 'ctx').map((ctx) => ctx && source.checker.getWidenedType(typeOf(source, ctx)));
    }
    const [helper] = call.arguments.some(handsOn) ? resolve(source, { node: call.expression, scope }) : [];
    if (!helper || !isFunctionNode(helper.node) || isEntered(helper.node, scope)) return [];
    return passedToNext(source, helper.node, { fn: helper.node, call, caller: scope, closure: helper.scope });
  });
}
