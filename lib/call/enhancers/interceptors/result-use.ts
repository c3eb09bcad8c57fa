import { Observable, type OperatorFunction } from 'rxjs';
import { isAsyncIterable } from '../../../streams/event-stream.js';

/**
 * Finds out, for one call, whether an interceptor uses the result: by piping `next.handle()`, or by looking at the
 * stream that it emits. An interceptor that only opens an async scope does neither, and so works on a stream as it is.
 */
export class ResultUse {
  isUsed = false;
  private wrapped: { proxy: object; stream: object } | undefined;

  /** Returns `handled`, which from now on reports being piped. */
  notePipes(handled: Observable<unknown>): Observable<unknown> {
    const pipe = (...operators: OperatorFunction<unknown, unknown>[]): unknown => {
      this.isUsed ||= operators.length > 0;
      return Reflect.apply(Observable.prototype.pipe, handled, operators);
    };
    return Object.assign(handled, { pipe });
  }

  /** Wraps a stream in a proxy that reports being looked at. Returns any other result as it is. */
  wrap(result: unknown): unknown {
    if (this.isUsed || !isAsyncIterable(result)) return result;
    const noting =
      <Args extends unknown[], Result>(trap: (...args: Args) => Result) =>
      (...args: Args): Result => ((this.isUsed = true), trap(...args));
    const proxy = new Proxy<object>(result, {
      get: (stream, key) => {
        // A promise reads `then` of every value that it resolves with.
        this.isUsed ||= key !== 'then';
        const member: unknown = Reflect.get(stream, key);
        return typeof member === 'function' && key !== 'constructor' ? member.bind(stream) : member;
      },
      has: noting(Reflect.has),
      ownKeys: noting(Reflect.ownKeys),
      getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
      getPrototypeOf: noting(Reflect.getPrototypeOf),
      deleteProperty: noting(Reflect.deleteProperty),
    });
    this.wrapped = { proxy, stream: result };
    return proxy;
  }

  /** Undoes {@link wrap}. */
  unwrap(result: unknown): unknown {
    return this.wrapped && result === this.wrapped.proxy ? this.wrapped.stream : result;
  }
}
