import type { AnyMiddleware } from '../options/types.js';
import { describeTarget, MIDDLEWARES_METADATA } from './metadata.js';
import { isMiddlewareBuilder } from '../trpc/internals.js';

/**
 * Runs tRPC middlewares before a method, or before every procedure of a class and its subclasses. Prefer this name to
 * its alias `Middleware`.
 *
 * - Middlewares run before guards and validation, so `input` is whatever the client sent.
 * - A middleware must return what `next()` resolves with. A later failure arrives as `ok: false`, and does not reject.
 * - Several decorators run from the top down. A middleware that is named twice runs once, at its first place.
 * - A middleware class must be in the `providers` of a module.
 *
 * @example
 * ```ts
 * import { Query, Router, UseMiddlewares, type MiddlewareFn } from 'nestjs-trpc-gateway';
 *
 * const timed: MiddlewareFn = async ({ path, next }) => {
 *   const start = Date.now();
 *   const result = await next();
 *   console.log(path, result.ok, Date.now() - start);
 *   return result;
 * };
 *
 * @Router('reports')
 * export class ReportsRouter {
 *   @Query()
 *   @UseMiddlewares(timed)
 *   total() {
 *     return 42;
 *   }
 * }
 * ```
 */
export function UseMiddlewares(...middlewares: AnyMiddleware[]): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol): void => {
    const wrong = middlewares.findIndex(
      (middleware) => typeof middleware !== 'function' && !isMiddlewareBuilder(middleware),
    );
    if (wrong >= 0) {
      const advice =
        typeof middlewares[wrong] === 'string'
          ? "Give one in place of a method's name, and have it return next()."
          : 'A circular import is the usual cause.';
      throw new TypeError(
        `Middleware ${wrong + 1} of ${describeTarget(target, key)} is ${String(middlewares[wrong])}, not a class or function. ${advice}`,
      );
    }
    // With an undefined key, reflect-metadata addresses the class itself.
    const below: AnyMiddleware[] = Reflect.getOwnMetadata(MIDDLEWARES_METADATA, target, key as string) ?? [];
    Reflect.defineMetadata(MIDDLEWARES_METADATA, [...middlewares, ...below], target, key as string);
  };
}
