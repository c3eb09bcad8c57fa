import { lazy, type AnyTRPCProcedure, type AnyTRPCRouter, type TRPCCreateRouterOptions } from '@trpc/server';
import type { TRPCCallOptions } from '../call/call.js';
import { constant } from '../nest/providers.js';
import type { Target } from '../call/enhancers/target.js';
import { markOutputFailure, withHiddenErrors, type Hide } from './error-handlers.js';
import { joinPath } from './naming.js';
import { RouterTree } from './router-tree.js';
import { isRouter, lazyRouters, procedureInfo, procedureMap } from '../trpc/internals.js';

/** What `getClass()` returns to a global guard for a procedure of a plain tRPC router. */
class PlainRouter {}

/** What `mountPlainRouter()` needs from the router factory. */
export interface Mounting {
  serve(target: Target, definition: AnyTRPCProcedure): AnyTRPCProcedure;
  hide: Hide;
  router(record: TRPCCreateRouterOptions): AnyTRPCRouter;
}

/** Adds the procedures of `router` to `tree` under `alias`. `above` is the path of the tree itself. */
export function mountPlainRouter(
  tree: RouterTree,
  alias: string,
  router: AnyTRPCRouter,
  mounting: Mounting,
  above = '',
): void {
  if (!isRouter(router)) throw new TypeError(`TRPCModule: routers["${alias}"] is not a tRPC router.`);
  for (const [name, procedure] of Object.entries(procedureMap(router))) {
    const path = joinPath(alias, name);
    const target = toTarget(joinPath(above, path), withHiddenErrors(procedure, mounting.hide));
    tree.add(path, mounting.serve(target, procedure), target.where);
  }
  for (const [name, loader] of Object.entries(lazyRouters(router))) {
    const path = joinPath(alias, name);
    const load = async (): Promise<AnyTRPCRouter> => {
      const subtree = new RouterTree();
      mountPlainRouter(subtree, '', await loader.ref(), mounting, joinPath(above, path));
      return mounting.router(subtree.record);
    };
    tree.add(path, lazy(load), `the lazy router ${joinPath(above, path)}`);
  }
}

function toTarget(fullPath: string, procedure: AnyTRPCProcedure): Target {
  const run = procedure as unknown as (options: TRPCCallOptions) => Promise<unknown>;
  return {
    where: `the plain procedure ${fullPath}`,
    type: procedureInfo(procedure).type,
    meta: procedureInfo(procedure).meta,
    routerClass: PlainRouter,
    handler: Object.defineProperty(() => {}, 'name', { value: fullPath }),
    errors: [],
    middlewares: [],
    isPlain: true,
    params: [],
    instance: constant(undefined),
    invoke: (_instance, _args, { ctx, input, path, type, signal }, { batchIndex }) =>
      run({ ctx, path, type, signal, batchIndex, getRawInput: async () => input }).catch((error) => {
        throw markOutputFailure(error);
      }),
  };
}
