// Follows a result through the code of an app's interceptor. Code of a form that is not listed here counts as unknown.
import { ts } from 'ts-morph';
import { isMutated } from '../source/changes.js';
import { elementsOf, propertyOf } from '../source/collections.js';
import type { Source } from '../source/source.js';
import { findAll, innerOf, isFunctionNode, type FunctionNode } from '../source/syntax.js';
import { argumentsOf, calleeOf, resolve, type Value } from '../source/values.js';
import { reachableReturns, type CallKind } from './branches.js';
import { replayIn } from './replays.js';

/** One change of a result, such as the callback of a `map()`. */
export interface Mapping {
  /** Whether `node` is the result before the change. */
  isResult(node: ts.Node): boolean;
  /** What the result may become. */
  expressions: (ts.Expression | undefined)[];
}

/** What a stream emits: the method's result after some mappings, nothing as it only fails, or something unknown. */
type Emitted = Mapping[] | 'nothing' | 'unknown';

/** The operators of rxjs that emit the value that they get. `filter` is not among them, as it may emit no value. */
const PASSING_OPERATORS =
  /^(finalize|delay|delayWhen|retry|retryWhen|observeOn|subscribeOn|share|shareReplay|throwIfEmpty|take|takeLast)$/;
const FLATTENING_OPERATORS = /^(merge|switch|concat|exhaust|flat)Map$/;

/** The changes that `intercept` makes to a result, in order, or `undefined` if its code does not tell. */
export function mappingsOf(
  source: Source,
  intercept: FunctionNode,
  owner: ts.Type,
  call: CallKind,
): Mapping[] | undefined {
  const emitted = new StreamTracer(source, intercept, owner, call).returnedBy({ node: intercept });
  return emitted === 'unknown' ? undefined : emitted === 'nothing' ? [] : emitted;
}

const isAsync = (fn: FunctionNode): boolean => (ts.getCombinedModifierFlags(fn) & ts.ModifierFlags.Async) !== 0;

const isUnchanged = (emitted: Emitted): boolean => Array.isArray(emitted) && emitted.length === 0;

/** Joins the branches of a function. Branches that differ in what they emit make the whole unknown. */
function either(branches: Emitted[]): Emitted {
  const emitting = branches.filter((branch) => branch !== 'nothing');
  if (emitting.length <= 1) return emitting[0] ?? 'nothing';
  return emitting.every(isUnchanged) ? [] : 'unknown';
}

/** Treats an observable, a promise and an awaited value alike, since each holds one result. */
class StreamTracer {
  private readonly open = new Set<ts.Node>();

  constructor(
    private readonly source: Source,
    private readonly intercept: FunctionNode,
    private readonly owner: ts.Type,
    private readonly call: CallKind,
  ) {}

  /** What the function `callback` returns. `given` is what its first parameter holds. */
  returnedBy(callback: Value | undefined, given?: Mapping[]): Emitted {
    const fn = this.functionOf(callback);
    if (!fn || (given && this.mutates(fn.node))) return 'unknown';
    const returns = reachableReturns(this.source, fn.node, this.call);
    const ofParameter = (node: ts.Expression): Emitted | undefined => {
      if (!given) return undefined;
      const values = this.rxjsName({ node }) === 'of' ? (node as ts.CallExpression).arguments : undefined;
      const isValue = values?.length === 1 || (!values && isAsync(fn.node) && !this.isObservable(node));
      return isValue ? this.withMapping(given, fn.node, [values?.[0] ?? node]) : undefined;
    };
    return either(
      returns.map((node) => (node ? (ofParameter(node) ?? this.trace({ node, scope: fn.scope })) : 'unknown')),
    );
  }

  private trace(written: Value | undefined): Emitted {
    if (!written || this.open.has(written.node) || this.callsOverride(written.node)) return 'unknown';
    const callback = this.passedThrough(written);
    if (callback) return this.returnedBy(callback);
    this.open.add(written.node);
    const emitted = this.isReplay(written)
      ? []
      : either(resolve(this.source, written).map((value) => (value ? this.traceResolved(value) : 'unknown')));
    this.open.delete(written.node);
    return emitted;
  }

  /** Whether `value` is an earlier result from a cache, in a form that gives the client the same value. */
  private isReplay({ node, scope }: Value): boolean {
    const isResult = (stored: ts.Node): boolean => {
      const parameter = this.source.symbolOf(stored)?.valueDeclaration;
      if (!parameter || !ts.isParameter(parameter)) return isUnchanged(this.trace({ node: stored, scope }));
      // `either` rejects a replay beside a stream that maps, so any operator's callback gets the method's result.
      const operator = ts.findAncestor(parameter, ts.isCallExpression);
      return !!operator && /^(tap|map|\w+Map)$/.test(this.rxjsName({ node: operator }) ?? '');
    };
    const replay = replayIn(this.source, node, isResult);
    return replay === 'same' || (replay === 'json' && this.call.toleratesJson);
  }

  private traceResolved(value: Value): Emitted {
    const { source } = this;
    const { node, scope, holders = [] } = value;
    if (value.type || holders.some((holder) => isMutated(source, holder.node))) return 'unknown';
    if (ts.isNewExpression(node)) return this.traceConstructed(node, scope);
    if (!ts.isCallExpression(node)) return 'unknown';
    if (source.checker.getTypeAtLocation(node).flags & ts.TypeFlags.Never) return 'nothing';
    const args = argumentsOf(value);
    const access = ts.isPropertyAccessExpression(node.expression) ? node.expression : undefined;
    const receiver = access && { node: access.expression, scope };
    if (access?.name.text === 'handle' && this.isCallHandler(receiver)) return [];

    const name = this.rxjsName(value);
    if (name === 'pipe') return this.pipe(this.trace(receiver), args);
    if (name === 'throwError') return 'nothing';
    if (name === 'defer') return this.returnedBy(args[0]);
    if (name === 'toPromise') return this.trace(receiver);
    if (/^(first|last)ValueFrom$/.test(name ?? '')) return this.trace(args[0]);
    if (name) return (name === 'from' || name === 'of') && args.length === 1 ? this.trace(args[0]) : 'unknown';
    return this.returnedBy(this.passedThrough(value));
  }

  private pipe(start: Emitted, operators: Value[]): Emitted {
    return operators
      .flatMap((operator) => elementsOf(this.source, operator))
      .reduce<Emitted>((before, operator) => {
        const after = this.applyOperator(before, operator);
        return operator.isConditional ? either([before, after]) : after;
      }, start);
  }

  private applyOperator(before: Emitted, operator: Value): Emitted {
    const name = this.rxjsName(operator) ?? '';
    const args = argumentsOf(operator);
    const given = Array.isArray(before) ? before : undefined;
    if (name === 'pipe') return this.pipe(before, args);
    if (PASSING_OPERATORS.test(name) || (/^(first|last)$/.test(name) && args.length === 0)) return before;
    if (FLATTENING_OPERATORS.test(name)) return args.length === 1 ? this.returnedBy(args[0], given) : 'unknown';
    if (name === 'catchError') return either([before, this.recoveredBy(args[0])]);
    if (name === 'timeout') {
      const fallbacks = propertyOf(this.source, args[0], 'with').filter((one) => !!one);
      return either([before, ...fallbacks.map((one) => this.recoveredBy(one))]);
    }
    if (name === 'tap') {
      const callbacks = [args[0], ...propertyOf(this.source, args[0], 'next')].flatMap(
        (one) => this.functionOf(one) ?? [],
      );
      return callbacks.some(({ node }) => this.mutates(node)) ? 'unknown' : before;
    }
    const callback = name === 'map' && given ? this.functionOf(args[0])?.node : undefined;
    if (!callback || isAsync(callback) || this.mutates(callback)) return 'unknown';
    return this.withMapping(given!, callback, reachableReturns(this.source, callback, this.call));
  }

  /** What an error handler emits in place of the error. A handler that returns no stream makes rxjs fail the call. */
  private recoveredBy(handler: Value | undefined): Emitted {
    const fn = this.functionOf(handler);
    if (!fn) return 'unknown';
    const returns = reachableReturns(this.source, fn.node, this.call).filter((node) => !!node);
    return either(returns.map((node) => this.trace({ node, scope: fn.scope })));
  }

  /** Follows `new Observable((subscriber) => ...)` through each use of `subscriber`. */
  private traceConstructed(node: ts.NewExpression, scope: Value['scope']): Emitted {
    const { source } = this;
    const isObservable = source.nameIn('rxjs', source.symbolOf(node.expression)) === 'Observable';
    const fn = isObservable && node.arguments?.[0] ? this.functionOf({ node: node.arguments[0], scope }) : undefined;
    const subscriber = fn?.node.parameters[0];
    if (!fn || !subscriber || !ts.isIdentifier(subscriber.name)) return 'unknown';

    /** What the stream emits, if `observer` is the first argument of its `subscribe()`. */
    const subscribedTo = (observer: ts.Node): Emitted => {
      const call = observer.parent;
      if (!ts.isCallExpression(call) || call.arguments[0] !== observer) return 'unknown';
      if (this.rxjsName({ node: call }) !== 'subscribe' || !ts.isPropertyAccessExpression(call.expression))
        return 'unknown';
      return this.trace({ node: call.expression.expression, scope: fn.scope });
    };
    const emittedAt = (use: ts.Identifier): Emitted => {
      const access = use.parent;
      if (!ts.isPropertyAccessExpression(access)) return subscribedTo(use);
      if (access.name.text !== 'next') return 'nothing';
      const callback = ts.findAncestor(use, isFunctionNode)!;
      const member = ts.isPropertyAssignment(callback.parent) ? callback.parent : callback;
      const isMember = ts.isObjectLiteralExpression(member.parent);
      if (!ts.isCallExpression(access.parent) || (isMember && member.name?.getText() !== 'next')) return 'unknown';
      const before = subscribedTo(isMember ? member.parent : callback);
      if (!Array.isArray(before) || this.mutates(callback)) return 'unknown';
      return this.withMapping(before, callback, [access.parent.arguments[0]]);
    };
    const uses = findAll(fn.node, ts.isIdentifier).filter(
      (name) => name !== subscriber.name && source.symbolOf(name)?.valueDeclaration === subscriber,
    );
    const emitted = either(uses.map(emittedAt));
    return emitted === 'nothing' ? 'unknown' : emitted;
  }

  /** Adds the change that `fn` makes to its first parameter, unless `fn` passes the parameter on as it is. */
  private withMapping(before: Mapping[], fn: FunctionNode, expressions: Mapping['expressions']): Mapping[] {
    const [parameter] = fn.parameters;
    const isResult = (node: ts.Node): boolean => {
      const inner = innerOf(node);
      if (inner) return isResult(inner);
      return !!parameter && ts.isIdentifier(node) && this.source.symbolOf(node)?.valueDeclaration === parameter;
    };
    return expressions.every((node) => node && isResult(node)) ? before : [...before, { isResult, expressions }];
  }

  /**
   * The callback whose result the call `value` returns, if the callee's signature tells. The signature
   * `run<T>(store, callback: () => T): T` leaves the function no other source of a `T`.
   */
  private passedThrough(value: Value): Value | undefined {
    const { source } = this;
    const call = value.node;
    if (value.type || !ts.isCallExpression(call) || this.rxjsName(value)) return undefined;
    const declaration = source.checker.getResolvedSignature(call)?.declaration;
    const signature = declaration && source.checker.getSignatureFromDeclaration(declaration as ts.SignatureDeclaration);
    if (!signature?.typeParameters) return undefined;
    const unwrap = (type: ts.Type | undefined): ts.Type | undefined =>
      type?.symbol?.name === 'Promise' ? source.checker.getTypeArguments(type as ts.TypeReference)[0] : type;
    const returned = unwrap(signature.getReturnType())!;
    const index = signature.parameters.findIndex((parameter) => {
      const type = source.checker.getTypeOfSymbol(parameter);
      if (returned.aliasSymbol?.name === 'ReturnType') return returned.aliasTypeArguments?.[0] === type;
      const result = source.returnTypeOf(type);
      const members = result?.isUnion() ? result.types : [result];
      return returned.isTypeParameter() && members.every((member) => unwrap(member) === returned);
    });
    return argumentsOf(value)[index];
  }

  /** Whether `fn` may change the object in its first parameter. A `delete` may concern an element of that object. */
  private mutates(fn: FunctionNode): boolean {
    const [parameter] = fn.parameters;
    return (
      !!parameter &&
      (isMutated(this.source, parameter) ||
        findAll(fn, ts.isDeleteExpression).some((one) => !this.deletesFromCopy(one)))
    );
  }

  /** Whether `node` deletes a key of an object literal, as a logger does with its copy of a result. */
  private deletesFromCopy({ expression }: ts.DeleteExpression): boolean {
    if (!ts.isPropertyAccessExpression(expression) && !ts.isElementAccessExpression(expression)) return false;
    const owners = resolve(this.source, { node: expression.expression });
    return owners.every((owner) => owner && ts.isObjectLiteralExpression(owner.node));
  }

  /** Whether `node` calls a method of `this` that a subclass replaces, so that the written method is not what runs. */
  private callsOverride(node: ts.Node): boolean {
    const access = ts.isCallExpression(node) ? node.expression : node;
    if (!ts.isPropertyAccessExpression(access) || access.expression.kind !== ts.SyntaxKind.ThisKeyword) return false;
    return (
      this.owner.getProperty(access.name.text)?.valueDeclaration !== this.source.symbolOf(access)?.valueDeclaration
    );
  }

  private functionOf(value: Value | undefined): (Value & { node: FunctionNode }) | undefined {
    if (!value || this.callsOverride(value.node)) return undefined;
    const { node, scope } = value;
    const access = ts.isCallExpression(node) && node.arguments.length === 1 ? node.expression : undefined;
    if (access && ts.isPropertyAccessExpression(access) && access.name.text === 'bind')
      return this.functionOf({ node: access.expression, scope });
    const [fn, other] = resolve(this.source, value);
    return fn && !other && !fn.type && isFunctionNode(fn.node) ? { ...fn, node: fn.node } : undefined;
  }

  private isCallHandler(value: Value | undefined): boolean {
    const handler = this.intercept.parameters[1];
    return resolve(this.source, value).every(
      (one) => one && this.source.symbolOf(one.node)?.valueDeclaration === handler,
    );
  }

  private isObservable(node: ts.Node): boolean {
    const type = this.source.awaited(this.source.checker.getTypeAtLocation(node));
    return this.source.typeAt(type, 'subscribe') !== undefined;
  }

  /** The name that rxjs gives to the function that `call` calls, however the app imports it. */
  private rxjsName(call: Value): string | undefined {
    return this.source.nameIn('rxjs', calleeOf(this.source, call));
  }
}
