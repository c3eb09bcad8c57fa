import { Inject, Injectable, Logger, type Type } from '@nestjs/common';
import { ApplicationConfig, DiscoveryService } from '@nestjs/core';
import { MIDDLEWARES_METADATA, ROUTER_METADATA, schemaOf, type RouterMetadata } from '../decorators/metadata.js';
import { proceduresOf, restoreMetadata, type DecoratedMethod } from '../decorators/procedures-of.js';
import { paramsOf } from '../call/enhancers/params.js';
import { checkReasons } from '../call/errors/declared-error.js';
import { ProviderLookup } from '../nest/providers.js';
import type { Target } from '../call/enhancers/target.js';
import { CONTROLLER_WATERMARK, type InstanceWrapper } from '../nest/internals.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import type { AnyMiddleware } from '../options/types.js';
import { defaultAlias, joinPath } from './naming.js';
import { ignoredDecoratorWarnings } from '../call/enhancers/route-decorators.js';

const logger = new Logger('TRPCModule');

/** Finds the decorated methods of all `@Router` classes that a module provides. */
@Injectable()
export class RouterExplorer {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly discovery: DiscoveryService,
    private readonly providers: ProviderLookup,
    private readonly config: ApplicationConfig,
  ) {}

  explore(): { path: string; target: Target }[] {
    this.warnOfUnserved();
    const seen = new Set<unknown>();
    return this.discovery.getProviders().flatMap((wrapper) => {
      const routerClass = routerClassOf(wrapper);
      // `useExisting`, or a factory that returns another provider, gives one router a second token.
      if (!routerClass || wrapper.isAlias || seen.has(wrapper.instance)) return [];
      if (wrapper.instance) seen.add(wrapper.instance);
      if (Reflect.hasOwnMetadata(CONTROLLER_WATERMARK, routerClass) && !this.isController(routerClass)) {
        logger.warn(
          `@Controller() has no effect on the router ${routerClass.name}. Name the router with @Router("alias").`,
        );
      }
      const { alias = defaultAlias(routerClass.name) }: RouterMetadata = Reflect.getMetadata(
        ROUTER_METADATA,
        routerClass,
      );
      return proceduresOf(routerClass).map((method) => ({
        path: joinPath(alias, method.key),
        target: this.toTarget(wrapper, routerClass, method),
      }));
    });
  }

  private warnOfUnserved(): void {
    const providers = this.discovery.getProviders();
    const served = providers.map(routerClassOf).filter((routerClass) => routerClass !== undefined);
    for (const { metatype } of [...providers, ...this.discovery.getControllers()]) {
      if (typeof metatype !== 'function' || proceduresOf(metatype).length === 0) continue;
      if (served.some((router) => router === metatype || router.prototype instanceof metatype)) continue;
      logger.warn(
        `The procedures of ${metatype.name} are not served. It needs @Router(), and a place in the "providers" of a module.`,
      );
    }
  }

  private isController(routerClass: Type): boolean {
    if (!Reflect.hasMetadata(CONTROLLER_WATERMARK, routerClass)) return false;
    return this.discovery.getControllers().some(({ metatype }) => metatype === routerClass);
  }

  private toTarget(wrapper: InstanceWrapper, routerClass: Type, decorated: DecoratedMethod): Target {
    const { key, owner, method, type, meta, input, output } = decorated;
    const { defaultMeta } = this.settings;
    const where = `${routerClass.name}.${key}`;
    const router: RouterMetadata = Reflect.getMetadata(ROUTER_METADATA, routerClass);
    const errors = [...new Set([...router.errors, ...(decorated.errors ?? [])])];
    checkReasons(errors, where);
    restoreMetadata(decorated);
    // @nestjs/throttler builds its key from the handler's name, which a decorator that wraps the method loses.
    if (method.name !== key) Reflect.defineProperty(method, 'name', { value: key });
    const params = paramsOf(decorated, where, this.config);
    // A class that is also a controller has these decorators for its routes.
    if (!this.isController(routerClass)) for (const text of ignoredDecoratorWarnings(method, where)) logger.warn(text);
    if (input && params.length === 0 && method.length > 0) {
      logger.warn(`The parameter of ${where} is always undefined. Give it @Input().`);
    }
    return {
      where,
      type,
      meta: defaultMeta ? { ...defaultMeta, ...meta } : meta,
      input: schemaOf(input),
      output: schemaOf(output),
      live: decorated.live,
      errors,
      routerClass,
      handler: method,
      host: wrapper.host,
      middlewares: [
        ...classMiddlewares(routerClass),
        ...(Reflect.getOwnMetadata(MIDDLEWARES_METADATA, owner, key) ?? []),
      ],
      isPlain: false,
      params,
      instance: this.providers.of(wrapper),
      invoke: (instance, args) => (instance as Record<string, DecoratedMethod['method']>)[key]!(...args),
    };
  }
}

/** The token is tried last. It reveals the class of a scoped factory, and of a mock in a test. */
function routerClassOf({ inject, metatype, instance, token }: InstanceWrapper): Type | undefined {
  return [inject ? undefined : metatype, instance?.constructor, token].find(
    (candidate) => typeof candidate === 'function' && Reflect.hasMetadata(ROUTER_METADATA, candidate),
  );
}

/** The middlewares of base classes come first. */
function classMiddlewares(routerClass: unknown): AnyMiddleware[] {
  if (typeof routerClass !== 'function') return [];
  const own: AnyMiddleware[] = Reflect.getOwnMetadata(MIDDLEWARES_METADATA, routerClass) ?? [];
  return [...classMiddlewares(Object.getPrototypeOf(routerClass)), ...own];
}
