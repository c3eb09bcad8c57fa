import { ts } from 'ts-morph';
import { typeArgumentsOf } from './builtins.js';

/** How often a generic type may be nested in itself with arguments that the compiler derived. */
const MAX_NESTING = 100;
/** Some endless types grow wide or long much faster than they grow deep. */
const MAX_SIZE = 500_000;
/** Reading is deferred past this depth, as a graph of entities can be deeper than the call stack. */
const MAX_DEPTH = 400;

/** Thrown for a type that expands without end. */
export class EndlessType extends Error {}

/** Tells a type that is merely large from one that expands without end. */
export class ExpansionLimit {
  /**
   * The caches of the readers that share this limit. A failure leaves unfinished shapes in them, so it empties them.
   */
  readonly caches: Map<ts.Type, unknown>[] = [];
  private nesting = new Map<unknown, number>();
  private deferred: (() => void)[] = [];
  private size = 0;
  private depth = 0;

  constructor(private readonly checker: ts.TypeChecker) {}

  /** Resets the counters, calls `read`, and then reads the types that were deferred. */
  run<T>(read: () => T): T {
    [this.nesting, this.deferred, this.size, this.depth] = [new Map(), [], 0, 0];
    try {
      const result = read();
      while (this.deferred.length > 0) this.deferred.pop()!();
      return result;
    } catch (error) {
      for (const cache of this.caches) cache.clear();
      // A RangeError means that the compiler ran out of stack, or of string length.
      throw error instanceof RangeError ? new EndlessType() : error;
    }
  }

  count(type: ts.Type): void {
    this.size += type.isStringLiteral() ? 1 + type.value.length / 100 : 1;
    if (this.size > MAX_SIZE) throw new EndlessType();
  }

  /** Runs `readParts` for `type`, now or before {@link run} returns. */
  enter(type: ts.Type, readParts: () => void): void {
    if (this.depth > MAX_DEPTH && type.flags & ts.TypeFlags.Object) {
      const nesting = new Map(this.nesting);
      return void this.deferred.push(() => ((this.nesting = nesting), this.enter(type, readParts)));
    }
    const identity = this.identityOf(type);
    const nesting = this.nesting.get(identity) ?? 0;
    if (nesting > MAX_NESTING) throw new EndlessType();
    if (identity) this.nesting.set(identity, nesting + 1);
    this.depth++;
    readParts();
    this.depth--;
    if (identity) this.nesting.set(identity, nesting);
  }

  /**
   * The generic declaration that `type` instantiates. `undefined` if all arguments are written in the source, since
   * there are finitely many of those.
   */
  private identityOf(type: ts.Type): unknown {
    const argumentsOf = (one: ts.Type): readonly ts.Type[] =>
      one.aliasTypeArguments ?? typeArgumentsOf(this.checker, one);
    const isWritten = (one: ts.Type): boolean =>
      (one.flags & ts.TypeFlags.Object) !== 0 &&
      !((one as ts.ObjectType).objectFlags & ts.ObjectFlags.Instantiated) &&
      argumentsOf(one).length === 0;
    if (isWritten(type) || (!type.aliasSymbol && this.checker.isArrayType(type))) return undefined;
    const args = argumentsOf(type);
    return args.length > 0 && args.every(isWritten)
      ? undefined
      : (type.aliasSymbol ?? type.symbol ?? (type as ts.TypeReference).target);
  }
}
