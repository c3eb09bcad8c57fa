import type { TRPCQueryProcedure } from '@trpc/server';

type ProcedureTypes = TRPCQueryProcedure<{ input: unknown; output: unknown; meta: object }>['_def']['$types'];

/**
 * `unknown` for a live query, and else a type that no argument has. The generated file marks a live query in its error
 * shape. An older tRPC has no error shape for each procedure, so there every query passes.
 */
export type RequireLive<TErrorShape> = 'errorShape' extends keyof ProcedureTypes
  ? '~live' extends keyof TErrorShape
    ? unknown
    : 'This query is not live. Declare it with @Query({ live: true }), and generate the types again.'
  : unknown;
