// Finds the tRPC middlewares and method decorators whose code replaces a result. Unlike an interceptor, such code is
// trusted unless it shows a change, because most of it hands the call to a package that cannot be read.
import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import { enhancerName, instanceTypeOf } from '../app/enhancers.js';
import type { Method } from '../app/routers.js';
import type { Caveat } from '../model.js';
import { unclear } from '../serialization/serialization.js';
import { iterated } from '../shapes/builtins.js';
import { isMutatedAt } from '../source/changes.js';
import { elementsOf } from '../source/collections.js';
import { METHOD_WRAPPER, type AppliedDecorator } from '../source/decorators.js';
import { membersOf, type Source } from '../source/source.js';
import { findAll, innerOf, isCallOf, isFunctionNode, keyOf } from '../source/syntax.js';
import { argumentsOf, resolve, returnValuesOf, typeOf, type Value } from '../source/values.js';
import { replayIn } from './replays.js';

/** What a middleware replaces: any result, only a stream, or nothing. */
type Replaced = 'result' | 'stream' | undefined;

export class Replacements {
  private readonly globals: Value[];
  private readonly known = new Map<ts.Node, Replaced>();

  constructor(
    private readonly source: Source,
    app: App,
  ) {
    this.globals = app.options.all('globalMiddlewares').flatMap((list) => elementsOf(source, list));
  }

  /** The caveats from the global middlewares and from those that `decorators` bind. */
  byMiddlewares(decorators: AppliedDecorator[], { type }: Method): Caveat[] {
    const local = decorators
      .flatMap(({ name, args }) => (name === 'UseMiddlewares' || name === 'Middleware' ? args : []))
      .flatMap((list) => elementsOf(this.source, list));
    return [...this.globals, ...local].flatMap((middleware) => {
      const replaced = this.replacedBy(middleware);
      if (!replaced || (replaced === 'stream' && type !== 'subscription')) return [];
      return unclear(
        `The middleware ${nameOf(middleware)} changes it after any output schema, and the type does not show that. Return what next() gives, and change the result in an interceptor.`,
      );
    });
  }

  /** The caveats from the decorators that put a function of their own in the method's place. */
  byDecorators(decorators: AppliedDecorator[]): Caveat[] {
    return decorators
      .filter(({ name, args }) => name === METHOD_WRAPPER && returnsOwnValue(this.source, args[0]!))
      .map(({ site }) =>
        unclear(
          `The decorator @${enhancerName({ node: site.expression })} replaces it, and the type does not show that. Add an output schema, or change the result in an interceptor.`,
        ),
      );
  }

  private replacedBy(middleware: Value): Replaced {
    const { source, known } = this;
    if (known.has(middleware.node)) return known.get(middleware.node);
    const found = codeOf(source, middleware).flatMap((fn) => replacementsIn(source, fn));
    const replaced = found.includes('result') ? 'result' : found[0];
    // What a factory returns depends on the factory's arguments.
    if (!middleware.scope) known.set(middleware.node, replaced);
    return replaced;
  }
}

/** The name of the class, constant or factory. */
function nameOf({ node }: Value): string {
  const isNamed = (one: ts.Node): boolean => !!ts.getNameOfDeclaration(one as ts.Declaration);
  return enhancerName({ node: ts.findAncestor(node, isNamed) ?? node });
}

/** The functions of a middleware: itself, its `use()`, or those given to `t.middleware()` and `unstable_pipe()`. */
function codeOf(source: Source, value: Value): Value[] {
  const { node, scope } = value;
  if (!value.type && isFunctionNode(node)) return [value];
  const type = instanceTypeOf(source, value);
  if (source.nameIn('@trpc/server', type.symbol) === 'MiddlewareBuilder' && ts.isCallExpression(node)) {
    const before = ts.isPropertyAccessExpression(node.expression) ? [{ node: node.expression.expression, scope }] : [];
    return [...before, ...argumentsOf(value)]
      .flatMap((part) => resolve(source, part))
      .flatMap((part) => (part ? codeOf(source, part) : []));
  }
  const use = type.getProperty('use')?.valueDeclaration;
  const body = use && ((use as ts.PropertyDeclaration).initializer ?? use);
  return body && isFunctionNode(body) ? [{ node: body, scope }] : [];
}

/** What `fn` and the functions `within` it may return. */
function returnedBy(source: Source, fn: Value, within: ts.Node[]): Value[] {
  return [fn.node, ...within]
    .flatMap((node) => returnValuesOf(source, { node, scope: fn.scope }) ?? [])
    .flatMap((value) => resolve(source, value))
    .filter((value): value is Value => !!value && !value.type);
}

function replacementsIn(source: Source, fn: Value): Replaced[] {
  const isResponse = (node: ts.Node): boolean => {
    const inner = innerOf(node);
    const isSuccess = (type: ts.Type): boolean => !!type.getProperty('ok') && !!type.getProperty('data');
    return membersOf(source.checker.getTypeAtLocation(node)).some(isSuccess) || (!!inner && isResponse(inner));
  };
  const isData = (node: ts.Node): node is ts.Expression =>
    ts.isPropertyAccessExpression(node) && node.name.text === 'data' && isResponse(node.expression);
  if (findAll(fn.node, isData).some((data) => isMutatedAt(source, data))) return ['result'];

  return returnedBy(source, fn, findAll(fn.node, isFunctionNode)).flatMap(({ node, scope }): Replaced[] => {
    if (!ts.isObjectLiteralExpression(node)) return [];
    const memberOf = (key: string): ts.Node | undefined => {
      const member = node.properties.find(({ name }) => name && keyOf(source.checker, name) === key);
      return member && (ts.isPropertyAssignment(member) ? member.initializer : member.name);
    };
    const data = memberOf('data');
    const copies = node.properties.some((one) => ts.isSpreadAssignment(one) && isResponse(one.expression));
    if (!data || !(copies || memberOf('ok')) || replayIn(source, data, isData)) return [];
    if (resolve(source, { node: data, scope }).every((value) => value && isData(value.node))) return [];
    return [iterated(source, typeOf(source, { node: data, scope })) ? 'stream' : 'result'];
  });
}

/** Whether a method's wrapper may return a literal, or what a function makes of the method's result. */
function returnsOwnValue(source: Source, wrapper: Value): boolean {
  const isResult = (value: Value): boolean =>
    resolve(source, value).some((one) => one && isCallOf(one.node, /^(apply|call)$/));
  /** A function such as `trace<T>(result: T): T` has no other source of a `T`. */
  const keepsType = (call: ts.CallExpression): boolean =>
    !!source.checker.getResolvedSignature(call)?.declaration?.typeParameters;
  const isOwn = (value: Value): boolean => {
    const { node, scope } = value;
    if (ts.isObjectLiteralExpression(node) || ts.isArrayLiteralExpression(node) || ts.isLiteralExpression(node))
      return true;
    if (!ts.isCallExpression(node)) return false;
    if (!isCallOf(node, /^(then|catch|finally)$/)) return argumentsOf(value).some(isResult) && !keepsType(node);
    const before = resolve(source, { node: node.expression.expression, scope });
    const after = node.arguments.flatMap((callback) => returnedBy(source, { node: callback, scope }, []));
    return [...before, ...after].some((one) => one && isOwn(one));
  };
  return resolve(source, wrapper).some((fn) => fn && returnedBy(source, fn, []).some(isOwn));
}
