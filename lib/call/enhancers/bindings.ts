import {
  Inject,
  Injectable,
  Logger,
  type CanActivate,
  type ExceptionFilter,
  type NestInterceptor,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  PIPES_METADATA,
  type InstanceWrapper,
} from '../../nest/internals.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { AnyMiddleware } from '../../options/types.js';
import { Exclusions } from './exclusions/exclusions.js';
import type { Filters } from './filters/filters.js';
import { GlobalFilters } from './filters/global-filters.js';
import type { Interceptor } from './interceptors/interceptors.js';
import type { Middleware } from './middlewares.js';
import type { CallOrigin } from '../origin/origin.js';
import { pipesFor } from './pipes.js';
import { constant, globalEnhancer, isClass, ProviderLookup, type Provided, type Usage } from '../../nest/providers.js';
import { adaptInterceptor, isSerializer } from './interceptors/stock-interceptors.js';
import type { Target } from './target.js';
import { isMiddlewareBuilder, middlewaresIn } from '../../trpc/internals.js';
import { eachEventClassOf } from '../../decorators/each-event.decorator.js';
import { isUploadInterceptor, uploadAdvice } from './interceptors/upload-interceptors.js';

/** The instances that serve one call. */
export interface Bindings {
  /** Whether any instance is request-scoped. The bindings then serve this call only. */
  isScoped: boolean;
  /** Whether enhancers see the context type `'http'`. */
  asRoute: boolean;
  warnOnce(subject: unknown, message: string): void;
  instance: unknown;
  middlewares: Middleware[];
  guards: CanActivate[];
  /** The instances that were made for this call's request. */
  scoped: unknown[];
  interceptors: Interceptor[];
  filters: Filters;
  /** The pipes of each parameter, in the order of `target.params`. */
  pipes: PipeTransform[][];
}

type MiddlewareStep = Extract<AnyMiddleware, { name: string }>;

export type Bind = (origin: CallOrigin) => Promise<Bindings>;

/**
 * Resolves the middlewares and enhancers of a procedure. Nest's `ExternalContextCreator` is not used, because it skips
 * a guard that it cannot find, and leaves no place for validation between guards and interceptors.
 */
@Injectable()
export class Binder {
  private readonly warnedOf = new Set<unknown>();
  /** The interceptors that subscriptions and their routers name, as classes or instances. */
  private readonly subscriptionInterceptors = new Set<unknown>();

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly config: ApplicationConfig,
    private readonly providers: ProviderLookup,
    private readonly exclusions: Exclusions,
    private readonly globalFilters: GlobalFilters,
  ) {}

  /** Changes when a global enhancer is added, which can happen after a procedure's first call. */
  get globalsVersion(): number {
    const { config } = this;
    return (
      config.getGlobalGuards().length +
      config.getGlobalInterceptors().length +
      config.getGlobalPipes().length +
      config.getGlobalRequestGuards().length +
      config.getGlobalRequestInterceptors().length +
      config.getGlobalRequestPipes().length +
      config.getGlobalFilters().length +
      config.getGlobalRequestFilters().length
    );
  }

  /** The class names of the global filters, which run only with `asRoutes`. */
  globalFilterNames(): string[] {
    return [
      ...this.config.getGlobalFilters().map((filter) => filter?.constructor.name),
      ...this.config.getGlobalRequestFilters().map((wrapper) => wrapper.metatype?.name || String(wrapper.name)),
    ];
  }

  /**
   * The names of the classes in `eventInterceptors`, and of the `@EachEvent()` classes that are global or on a
   * subscription.
   */
  eventInterceptorNames(): string[] {
    const attached = [
      ...this.config.getGlobalInterceptors(),
      ...this.config.getGlobalRequestInterceptors().map(({ metatype }) => metatype),
      ...this.subscriptionInterceptors,
    ];
    const marked = attached.flatMap((interceptor) => eachEventClassOf(interceptor) ?? []);
    return [...new Set([...(this.settings.eventInterceptors ?? []), ...marked].map(({ name }) => name))];
  }

  /** Throws an error that names class and method if `target` needs a provider that is not in the container. */
  prepare(target: Target): Bind {
    const { config, providers, settings, warnOnce } = this;
    const asRoute = settings.asRoutes === true;
    const usage = (role: string): Usage => ({
      role,
      user: target.where,
      host: target.host,
      consumer: target.routerClass,
    });
    const listed = <T>(key: string): (T | Type<T>)[] =>
      [target.routerClass, target.handler].flatMap((holder) => Reflect.getMetadata(key, holder) ?? []);
    const declared = <T extends object>(key: string, role: string): Provided<T>[] =>
      listed<T>(key).map((enhancer) => providers.findEnhancer(enhancer, usage(role)));

    const named = [...new Set([...(settings.globalMiddlewares ?? []), ...target.middlewares].flatMap(stepsOf))];
    const middlewares = named.map((middleware) => this.findMiddleware(middleware, usage('middleware')));
    const guards = declared<CanActivate>(GUARDS_METADATA, 'guard');
    const interceptors = declared<NestInterceptor>(INTERCEPTORS_METADATA, 'interceptor');
    if (target.type === 'subscription') {
      listed(INTERCEPTORS_METADATA).forEach((given, index) => {
        const provided = interceptors[index]!;
        this.subscriptionInterceptors.add(given);
        this.exclusions.note(() => (provided.isScoped ? given : provided.get({ req: {} })));
      });
    }
    const filters = declared<ExceptionFilter>(EXCEPTION_FILTERS_METADATA, 'filter').reverse();
    const pipes = declared<PipeTransform>(PIPES_METADATA, 'pipe');
    const paramPipes = target.params.map((param) =>
      param.pipes.map((pipe) => providers.findEnhancer(pipe, usage('pipe'))),
    );

    const adaptAll = (all: NestInterceptor[]): Interceptor[] => {
      const isResultInspected = target.output !== undefined || all.some(isSerializer);
      return all.map((one) => adaptInterceptor(one, { where: target.where, settings, isResultInspected, warnOnce }));
    };
    if (interceptors.some((one) => !one.isScoped && isUploadInterceptor(Object(one.get({ req: {} }))))) {
      warnOnce(target.where, uploadAdvice(target.where));
    }

    return async (origin) => {
      let isScoped = false;
      const scopedInstances: unknown[] = [];
      // Instances are resolved one at a time. Two that share a scoped dependency would otherwise race to create it.
      const get = async <T>(list: Provided<T>[]): Promise<T[]> => {
        const instances: T[] = [];
        for (const provided of list) {
          isScoped ||= provided.isScoped;
          instances.push(provided.isScoped ? await provided.get(origin) : (provided.get(origin) as T));
          if (provided.isScoped) scopedInstances.push(instances.at(-1));
        }
        return instances;
      };
      const getAll = <T>(statics: T[], scoped: InstanceWrapper[], own: Provided<T>[]): Promise<T[]> =>
        get([...statics.map(globalEnhancer), ...scoped.map((wrapper) => providers.of<T>(wrapper)), ...own]);

      const bindings: Bindings = {
        isScoped,
        scoped: scopedInstances,
        asRoute,
        warnOnce,
        instance: (await get([target.instance]))[0],
        middlewares: (await get(middlewares)).map((instance, index) => ({
          name: named[index]?.name || 'without a name',
          use: (options) => instance.use(options),
        })),
        guards: await getAll(config.getGlobalGuards(), config.getGlobalRequestGuards(), guards),
        interceptors: target.isPlain
          ? []
          : adaptAll(await getAll(config.getGlobalInterceptors(), config.getGlobalRequestInterceptors(), interceptors)),
        filters: {
          own: await get(filters),
          global: await get(this.globalFilters.list()),
        },
        pipes: [],
      };
      for (const [index, { argument }] of target.params.entries()) {
        const own = [...pipes, ...(paramPipes[index] ?? [])];
        const all = argument && (await getAll(config.getGlobalPipes(), config.getGlobalRequestPipes(), own));
        bindings.pipes.push(all ? pipesFor(all, argument, target.input) : []);
      }
      return { ...bindings, isScoped };
    };
  }

  private readonly warnOnce = (subject: unknown, message: string): void => {
    if (this.warnedOf.has(subject)) return;
    this.warnedOf.add(subject);
    new Logger('TRPC').warn(message);
  };

  private findMiddleware(middleware: MiddlewareStep, usage: Usage): Provided<Pick<Middleware, 'use'>> {
    if (isClass(middleware, 'use')) return this.providers.find(middleware, { ...usage, method: 'use' });
    return constant({ use: middleware as Middleware['use'] });
  }
}

/** The result of `t.middleware()` holds a list of functions. */
function stepsOf(middleware: AnyMiddleware): MiddlewareStep[] {
  return isMiddlewareBuilder(middleware)
    ? (middlewaresIn(middleware) as MiddlewareStep[])
    : [middleware as MiddlewareStep];
}
