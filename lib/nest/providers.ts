import { Injectable, type Type } from '@nestjs/common';
import { ContextIdFactory, ModuleRef, ModulesContainer, type ContextId } from '@nestjs/core';
import { Injector, REQUEST_CONTEXT_ID, type InstanceWrapper, type NestModule } from './internals.js';
import type { MaybePromise } from '../options/types.js';

/** An instance from Nest's container. If `isScoped`, call `get()` for each request. */
export interface Provided<T> {
  readonly isScoped: boolean;
  /** Reads `origin.req` only for a scoped instance, because that request may be created on demand. */
  get(origin: { readonly req: object }): MaybePromise<T>;
}

/** How a class is used. The error for a missing provider quotes this. */
export interface Usage {
  role: string;
  /** The method that an instance must have. */
  method?: string;
  /** Who needs the class, such as `ChatRouter.send`. Default: the module's options. */
  user?: string;
  /** The module to look in first. */
  host?: NestModule;
  /** If the class is transient, each consumer gets its own instance. */
  consumer?: object;
}

export function constant<T>(instance: T): Provided<T> {
  return { isScoped: false, get: () => instance };
}

/**
 * Throws for a missing instance. Older versions of Nest hold `null` for an alias of a scoped provider, and silently
 * skip it for controllers.
 */
export function globalEnhancer<T>(instance: T): Provided<T> {
  if (instance) return constant(instance);
  throw new Error(
    'Nest has no instance of a global guard, interceptor, pipe or filter. If it is scoped, register it with "useClass" in place of "useExisting".',
  );
}

/** Whether `value` is a provider class with `method`, and not a plain function. */
export function isClass(value: unknown, method: string): value is Type {
  if (typeof value !== 'function') return false;
  return typeof value.prototype?.[method] === 'function' || /^class\b/.test(Function.prototype.toString.call(value));
}

/** Finds the provider that Nest would inject in `module`: the module's own, or one that an imported module exports. */
function visibleIn(module: NestModule, token: Type): InstanceWrapper | undefined {
  const own = module.providers.get(token);
  if (own) return own;
  const exporters = new Set(module.imports);
  for (const exporter of exporters) {
    const wrapper = exporter.exports.has(token) && exporter.providers.get(token);
    if (wrapper) return wrapper;
    for (const inner of exporter.imports) if (exporter.exports.has(inner.metatype)) exporters.add(inner);
  }
  return undefined;
}

/** Finds providers and enhancers in any module. A missing provider is an error, so a step is never skipped. */
@Injectable()
export class ProviderLookup {
  private readonly injector = new Injector();
  /**
   * Scopes whose `REQUEST` is only the payload of a durable tree. A provider outside that tree needs the whole request.
   */
  private readonly withPayloadOnly = new WeakSet<ContextId>();
  private readonly consumerScopes = new WeakMap<object, ContextId>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly moduleRef: ModuleRef,
  ) {}

  /** Finds a class that a module lists in its `providers`. */
  find<T>(token: Type<unknown>, usage: Usage): Provided<T> {
    return this.checked(token, usage, this.search(token, usage.host));
  }

  /** Finds a guard, pipe, interceptor or filter, which may be given as a class or as an instance. */
  findEnhancer<T extends object>(enhancer: T | Type<T>, usage: Usage): Provided<T> {
    if (typeof enhancer !== 'function') return constant(enhancer);
    // The injectables of other modules are not searched, because those instances have the other module's dependencies.
    const wrapper = usage.host?.injectables.get(enhancer) ?? this.search(enhancer, usage.host);
    return this.checked(enhancer, usage, wrapper);
  }

  of<T>(wrapper: InstanceWrapper, consumer: object = wrapper): Provided<T> {
    const host = wrapper.host as NestModule;
    const collection = host.injectables.get(wrapper.token) === wrapper ? host.injectables : host.providers;
    const isScoped = (): boolean => wrapper.isTransient || !wrapper.isDependencyTreeStatic();
    return {
      // This is a getter, because `isDependencyTreeStatic()` caches its answer, which is wrong until Nest has resolved
      // the dependencies.
      get isScoped() {
        return isScoped();
      },
      get: (origin) => {
        if (!isScoped()) return wrapper.instance;
        const scope = wrapper.isDependencyTreeStatic()
          ? this.scopeOfConsumer(consumer)
          : this.scopeOf(origin.req, wrapper.isDependencyTreeDurable());
        return this.injector.loadPerContext(wrapper.instance, host, collection, scope, wrapper);
      },
    };
  }

  private search(token: Type, host?: NestModule): InstanceWrapper | undefined {
    const visible = host && visibleIn(host, token);
    if (visible) return visible;
    for (const module of this.modules.values()) {
      const wrapper = module.providers.get(token);
      if (wrapper) return wrapper;
    }
    return undefined;
  }

  private checked<T>(token: Type, usage: Usage, wrapper: InstanceWrapper | undefined): Provided<T> {
    const subject = `The ${usage.role} ${token.name} of ${usage.user ?? 'TRPCModule'}`;
    if (!wrapper) throw new Error(`${subject} cannot be resolved. Add it to the "providers" of a module.`);
    const { method } = usage;
    if (method && wrapper.instance && !(method in wrapper.instance) && !this.of(wrapper).isScoped) {
      throw new Error(`${subject} has no method "${method}".`);
    }
    return this.of(wrapper, usage.consumer);
  }

  /**
   * A transient instance lives as long as its consumer, not for one request, since it may keep state such as a count of
   * calls.
   */
  private scopeOfConsumer(consumer: object): ContextId {
    if (!this.consumerScopes.has(consumer)) this.consumerScopes.set(consumer, ContextIdFactory.create());
    return this.consumerScopes.get(consumer) as ContextId;
  }

  /** Returns the scope that Nest's middleware has opened for this request, or opens a new scope. */
  private scopeOf(req: object, isDurable: boolean): ContextId {
    const request = req as { [REQUEST_CONTEXT_ID]?: ContextId };
    const isNew = !Object.hasOwn(request, REQUEST_CONTEXT_ID);
    if (isNew) {
      // The request of a socket's call inherits from the upgrade request, but must not share that request's scope.
      Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: undefined, configurable: true });
      Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: ContextIdFactory.getByRequest(request) });
    }
    const scope = request[REQUEST_CONTEXT_ID] as ContextId;
    if (isNew && isDurable) {
      this.withPayloadOnly.add(scope);
      this.moduleRef.registerRequestByContextId(scope.payload, scope);
    } else if (isNew || (!isDurable && this.withPayloadOnly.delete(scope))) {
      this.moduleRef.registerRequestByContextId(Object.assign(request, scope.payload), scope);
    }
    return scope;
  }
}
