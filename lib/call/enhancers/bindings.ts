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
import { fitPipes } from './pipes.js';
import { constant, globalEnhancer, isClass, ProviderLookup, type Provided, type Usage } from '../../nest/providers.js';
import { fitInterceptor, isSerializer } from './interceptors/stock-interceptors.js';
import type { Target } from './target.js';
import { isMiddlewareBuilder, middlewaresIn } from '../../trpc/internals.js';
import { eachEventClassOf } from '../../decorators/each-event.decorator.js';
import { isUploadInterceptor, uploadAdvice } from './interceptors/upload-interceptors.js';

/** The instances that serve one call. */
export interface Bindings {
  /** Whether any of them belongs to this call's request alone. */
  isScoped: boolean;
  /** Whether enhancers are to take the call for an HTTP request. */
  asRoute: boolean;
  warnOnce(subject: unknown, message: string): void;
  instance: unknown;
  middlewares: Middleware[];
  guards: CanActivate[];
  /** The instances that were made for this call's request. */
  scoped: unknown[];
  interceptors: Interceptor[];
  filters: Filters;
  /** For each of the target's params. */
  pipes: PipeTransform[][];
}

type MiddlewareStep = Extract<AnyMiddleware, { name: string }>;

export type Bind = (origin: CallOrigin) => Promise<Bindings>;

/**
 * Collects a procedure's middlewares and enhancers. Nest's `ExternalContextCreator` is not used: it skips a guard that
 * it cannot find, and fixes an order in which validation cannot come between guards and interceptors.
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

  /** The global filters, which run only with `asRoutes`. */
  globalFilterNames(): string[] {
    return [
      ...this.config.getGlobalFilters().map((filter) => filter?.constructor.name),
      ...this.config.getGlobalRequestFilters().map((wrapper) => wrapper.metatype?.name || String(wrapper.name)),
    ];
  }

  /** The classes in `eventInterceptors`, and those with `@EachEvent()` that are global or on a subscription. */
  eventInterceptorNames(): string[] {
    const attached = [
      ...this.config.getGlobalInterceptors(),
      ...this.config.getGlobalRequestInterceptors().map(({ metatype }) => metatype),
      ...this.subscriptionInterceptors,
    ];
    const marked = attached.flatMap((interceptor) => eachEventClassOf(interceptor) ?? []);
    return [...new Set([...(this.settings.eventInterceptors ?? []), ...marked].map(({ name }) => name))];
  }

  /** Throws, naming class and method, if something that `target` asks for is not in the container. */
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

    const fitAll = (all: NestInterceptor[]): Interceptor[] => {
      const isResultInspected = target.output !== undefined || all.some(isSerializer);
      return all.map((one) => fitInterceptor(one, { where: target.where, settings, isResultInspected, warnOnce }));
    };
    if (interceptors.some((one) => !one.isScoped && isUploadInterceptor(Object(one.get({ req: {} }))))) {
      warnOnce(target.where, uploadAdvice(target.where));
    }

    return async (origin) => {
      let isScoped = false;
      const scopedInstances: unknown[] = [];
      // One after the other: instances that share a scoped dependency would otherwise race to make it.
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
          : fitAll(await getAll(config.getGlobalInterceptors(), config.getGlobalRequestInterceptors(), interceptors)),
        filters: {
          own: await get(filters),
          global: await get(this.globalFilters.list()),
        },
        pipes: [],
      };
      for (const [index, { argument }] of target.params.entries()) {
        const own = [...pipes, ...(paramPipes[index] ?? [])];
        const all = argument && (await getAll(config.getGlobalPipes(), config.getGlobalRequestPipes(), own));
        bindings.pipes.push(all ? fitPipes(all, argument, target.input) : []);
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

/** What `t.middleware()` gives is a list of functions. */
function stepsOf(middleware: AnyMiddleware): MiddlewareStep[] {
  return isMiddlewareBuilder(middleware)
    ? (middlewaresIn(middleware) as MiddlewareStep[])
    : [middleware as MiddlewareStep];
}
