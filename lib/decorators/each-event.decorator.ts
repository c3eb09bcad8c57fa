import { describeTarget, EACH_EVENT_METADATA, ROUTER_METADATA } from './metadata.js';

/**
 * Makes an interceptor run on each event of a subscription or a streamed query, as it runs on a query's result.
 * Without this decorator, an interceptor gets the whole stream as one value. Subclasses inherit the decorator.
 *
 * - The decorator does not attach the interceptor. Use `@UseInterceptors()` or `APP_INTERCEPTOR` as usual.
 * - The interceptor no longer runs around a subscription's method.
 * - It runs once for each subscriber, so the subscription cannot be stored on AWS Lambda.
 *
 * For a class of another package, use the module's `eventInterceptors` option.
 *
 * @example
 * ```ts
 * import { Injectable, type CallHandler, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
 * import { EachEvent } from 'nestjs-trpc-gateway';
 * import { map } from 'rxjs';
 *
 * @EachEvent()
 * @Injectable()
 * export class Envelope implements NestInterceptor {
 *   intercept(_context: ExecutionContext, next: CallHandler) {
 *     return next.handle().pipe(map((data) => ({ data })));
 *   }
 * }
 * ```
 */
export function EachEvent(): ClassDecorator {
  return (target: object, key?: string | symbol) => {
    if (key !== undefined || Reflect.hasMetadata(ROUTER_METADATA, target)) {
      throw new TypeError(`@EachEvent() is on ${describeTarget(target, key)}. Put it on the interceptor's class.`);
    }
    Reflect.defineMetadata(EACH_EVENT_METADATA, true, target);
  };
}

/** The class with `@EachEvent()` that `interceptor`, a class or an instance, belongs to or inherits from. */
export function eachEventClassOf(interceptor: unknown): { name: string } | undefined {
  let type: unknown = typeof interceptor === 'function' ? interceptor : interceptor?.constructor;
  while (typeof type === 'function' && !Reflect.hasOwnMetadata(EACH_EVENT_METADATA, type)) {
    type = Object.getPrototypeOf(type);
  }
  return typeof type === 'function' ? type : undefined;
}
