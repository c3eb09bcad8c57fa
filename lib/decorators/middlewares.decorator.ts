import type { AnyMiddleware } from '../options/types.js';
import { describeTarget, MIDDLEWARES_METADATA } from './metadata.js';
import { isMiddlewareBuilder } from '../trpc/internals.js';

/**
 * Runs middlewares before a method, or before every procedure of a class and its subclasses. Several decorators add
 * up, from the top down. A middleware that is named twice for one procedure runs once, at its first place.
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
    // reflect-metadata takes an undefined key for the class itself.
    const below: AnyMiddleware[] = Reflect.getOwnMetadata(MIDDLEWARES_METADATA, target, key as string) ?? [];
    Reflect.defineMetadata(MIDDLEWARES_METADATA, [...middlewares, ...below], target, key as string);
  };
}
