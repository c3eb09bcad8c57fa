import { initTRPC, TRPCError, type AnyTRPCProcedure } from '@trpc/server';
import { probeReach, requireReach, succeeds } from '../reaches/reach.js';
import * as internals from './internals.js';

const PACKAGE = '@trpc/server';

/** Builds a small router with tRPC's public API, and checks that `internals.ts` can read it. */
export function probeTRPC(hasPlainRouters: boolean): void {
  const t = initTRPC.create();
  const procedure = t.procedure
    .input(String)
    .output(String)
    .mutation(() => '');
  const router = t.router({ a: { b: procedure } });
  const canRead = (): boolean =>
    internals.procedureType(internals.procedureAt(router, 'a.b')) === 'mutation' &&
    internals.procedureInfo(procedure).inputs[0] === String &&
    internals.procedureInfo(procedure).output === String &&
    typeof internals.lazyRouters(router) === 'object' &&
    typeof internals.transformerOf(router).input.deserialize === 'function' &&
    internals.isMiddlewareBuilder(t.middleware(({ next }) => next()));
  requireReach(succeeds(canRead), {
    package: PACKAGE,
    member: 'the definitions ("_def") of routers and procedures',
    loss: 'no procedure can be served',
  });
  const { cause } = new TRPCError({ code: 'BAD_REQUEST', cause: {} });
  probeReach(cause?.constructor !== Error, {
    package: PACKAGE,
    member: 'the class of a cause that is no Error',
    loss: "a microservice's error loses its status in tRPC middleware",
  });
  if (!hasPlainRouters) return;

  const stepsOf = (built: AnyTRPCProcedure): unknown[] => internals.procedureInfo(built).middlewares ?? [];
  probeReach(String(stepsOf(procedure)).includes(internals.OUTPUT_FAILURE), {
    package: PACKAGE,
    member: `the message "${internals.OUTPUT_FAILURE}"`,
    loss: 'a result of a plain router that fails its schema is not logged',
  });
  // Older versions have no `.errors()`.
  const builder = t.procedure as unknown as { errors?(handler: () => void): typeof t.procedure };
  const handling = builder.errors?.(() => {}).query(() => {});
  requireReach(!handling || stepsOf(handling).some(internals.isErrorsHandler), {
    package: PACKAGE,
    member: 'the mark on a handler of .errors()',
    loss: 'such a handler could show clients the messages of unexpected errors',
  });
}
