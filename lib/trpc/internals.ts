// Every read of tRPC's private members (`_def`, `_middlewares`, `_type`), in one place. ESLint refuses them elsewhere.
import type { AnyTRPCProcedure, AnyTRPCRouter, TRPCCombinedDataTransformer, TRPCProcedureType } from '@trpc/server';

/** The message by which the error of tRPC's `createOutputMiddleware()` is recognised. */
export const OUTPUT_FAILURE = 'Output validation failed';

/** What tRPC records about a procedure. */
export interface ProcedureInfo {
  type: TRPCProcedureType;
  meta?: unknown;
  /** One schema for each `.input()`. */
  inputs: unknown[];
  output?: unknown;
  /** Every step of the procedure, with its resolver last. */
  middlewares?: unknown[];
}

/** A router that `lazy()` has not loaded yet. */
export interface LazyRouter {
  /** Moves the procedures into the parent router, and adds any lazy routers below this one to the parent's list. */
  load(): Promise<void>;
  /** Returns the router without changing its parent. */
  ref(): Promise<AnyTRPCRouter>;
}

/** What `t.middleware()` returns. */
export interface MiddlewareBuilder {
  readonly _middlewares: readonly unknown[];
}

export function procedureInfo(procedure: AnyTRPCProcedure): ProcedureInfo {
  return procedure._def as unknown as ProcedureInfo;
}

export function procedureType(procedure: AnyTRPCProcedure | null | undefined): TRPCProcedureType | undefined {
  return procedure?._def.type;
}

export function isRouter(value: unknown): value is AnyTRPCRouter {
  return Boolean((value as Partial<AnyTRPCRouter> | null | undefined)?._def?.procedures);
}

/** The loaded procedures, by dotted path. Use {@link procedureAt} for a path that a client has sent. */
export function procedureMap(router: AnyTRPCRouter): Record<string, AnyTRPCProcedure> {
  return router._def.procedures;
}

export function procedureAt(router: AnyTRPCRouter, path: string): AnyTRPCProcedure | undefined {
  const procedures = procedureMap(router);
  return Object.hasOwn(procedures, path) ? procedures[path] : undefined;
}

/** The routers that have not been loaded yet, by dotted path. */
export function lazyRouters(router: AnyTRPCRouter): Record<string, LazyRouter> {
  return router._def.lazy;
}

/** The lazy router that may hold the procedure at `path`. */
export function lazyRouterAt(router: AnyTRPCRouter, path: string): LazyRouter | undefined {
  const waiting = lazyRouters(router);
  const key = Object.keys(waiting).find((above) => path === above || path.startsWith(`${above}.`));
  return key === undefined ? undefined : waiting[key];
}

/** The app router's transformer checks results for tRPC's adapters, and keeps the app's own in `unchecked`. */
export type RouterTransformer = TRPCCombinedDataTransformer & { unchecked?: TRPCCombinedDataTransformer };

/** The transformer as the app has given it. */
export function transformerOf(router: AnyTRPCRouter): TRPCCombinedDataTransformer {
  const transformer: RouterTransformer = router._def._config.transformer;
  return transformer.unchecked ?? transformer;
}

/** An older tRPC has no such option. */
export function pathSeparatorOf(router: AnyTRPCRouter): string {
  return router._def._config.pathSeparator ?? '.';
}

export function errorFormatterOf(router: AnyTRPCRouter): (options: never) => unknown {
  return router._def._config.errorFormatter;
}

/** Gives `run` the members by which tRPC's router, adapters and add-ons recognise a procedure. */
export function asProcedure(run: object, info: ProcedureInfo): AnyTRPCProcedure {
  return Object.assign(run, { _def: info, procedure: true, meta: info.meta }) as unknown as AnyTRPCProcedure;
}

/** A router that describes `procedures` to a tool such as trpc-to-openapi. The router cannot be called. */
export function routerDescribing(procedures: [path: string, info: ProcedureInfo][]): AnyTRPCRouter {
  const byPath = Object.fromEntries(procedures.map(([path, info]) => [path, { _def: info }]));
  return { _def: { procedures: byPath } } as AnyTRPCRouter;
}

export function isMiddlewareBuilder(value: unknown): value is MiddlewareBuilder {
  return Array.isArray((value as Partial<MiddlewareBuilder> | null | undefined)?._middlewares);
}

export function middlewaresIn(builder: MiddlewareBuilder): readonly unknown[] {
  return builder._middlewares;
}

export function toMiddlewareBuilder(middlewares: unknown[]): MiddlewareBuilder {
  return { _middlewares: middlewares };
}

/** Whether a step of a procedure was added by `.errors()`. */
export function isErrorsHandler(step: unknown): boolean {
  return (step as { _type?: string })._type === 'errors';
}
