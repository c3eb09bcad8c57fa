import { Injectable, Logger, type ScopeOptions } from '@nestjs/common';
import { INJECTABLE_WATERMARK } from '../nest/internals.js';
import { checkErrors, ROUTER_METADATA, type AnyErrorClass, type RouterMetadata } from './metadata.js';
import { proceduresOf, restoreMetadata } from './procedures-of.js';

/** The options of `@Router()`. `scope` and `durable` work as in `@Injectable()`. */
export interface RouterOptions extends ScopeOptions {
  /** The router's path, kept as written. Dots nest, and `''` is the root. Default: the class name in camel case. */
  alias?: string;
  /** Classes from `defineError()` that every procedure of this class and of its subclasses declares. */
  errors?: readonly AnyErrorClass[];
  /** @deprecated No effect. Use `alias`. */
  path?: string;
}

/**
 * Makes a class injectable, and serves its decorated methods as procedures. Classes with the same alias are merged.
 *
 * - List the class in the `providers` of one module, not in `controllers`.
 * - Without an alias, the path is the class name in camel case, so renaming the class changes the API. `@Router('')`
 *   mounts the procedures at the root.
 *
 * @example
 * ```ts
 * import { Module } from '@nestjs/common';
 * import { Query, Router } from 'nestjs-trpc-gateway';
 *
 * @Router('admin.users')
 * export class UsersRouter {
 *   @Query() // client.admin.users.count.query()
 *   count() {
 *     return 42;
 *   }
 * }
 *
 * @Module({ providers: [UsersRouter] })
 * export class UsersModule {}
 * ```
 */
export function Router(aliasOrOptions: string | RouterOptions = {}): ClassDecorator {
  const {
    alias,
    errors = [],
    path,
    ...scope
  }: RouterOptions = typeof aliasOrOptions === 'string' ? { alias: aliasOrOptions } : aliasOrOptions;
  return (target) => {
    checkErrors(errors, target.name);
    if (path !== undefined) {
      new Logger('TRPCModule').warn(`The "path" of ${target.name} has no effect. Name the router with "alias".`);
    }
    const base: RouterMetadata | undefined = Reflect.getMetadata(ROUTER_METADATA, target);
    const metadata: RouterMetadata = { alias, errors: [...(base?.errors ?? []), ...errors] };
    Reflect.defineMetadata(ROUTER_METADATA, metadata, target);
    // This must happen before Nest scans the class, so that the scanner finds the guards of wrapped methods.
    proceduresOf(target).forEach(restoreMetadata);
    // Injectable() without options would erase a scope that the class's own @Injectable() has set.
    if (Object.keys(scope).length > 0) Injectable(scope)(target);
    else Reflect.defineMetadata(INJECTABLE_WATERMARK, true, target);
  };
}
