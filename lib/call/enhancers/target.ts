import type { Type } from '@nestjs/common';
import type { TRPCProcedureType } from '@trpc/server';
import type { AnyErrorClass, LiveQueryOptions, Schema } from '../../decorators/metadata.js';
import type { NestModule } from '../../nest/internals.js';
import type { AnyMiddleware } from '../../options/types.js';
import type { Call, CallView } from '../call.js';
import type { Param } from './params.js';
import type { Provided } from '../../nest/providers.js';

/** What a procedure runs in the end: a decorated method, or a procedure of a plain tRPC router. */
export interface Target {
  /** `ChatRouter.send`, for messages. */
  where: string;
  type: TRPCProcedureType;
  meta: unknown;
  input?: Schema;
  output?: Schema;
  live?: boolean | LiveQueryOptions;
  /** With those of its router. */
  errors: readonly AnyErrorClass[];
  /** What `getClass()` and `getHandler()` give, and where enhancers are read from. */
  routerClass: Type;
  handler: (...args: never[]) => unknown;
  host?: NestModule;
  /** Without the global ones. */
  middlewares: readonly AnyMiddleware[];
  /** A plain tRPC procedure gets global middlewares and global guards, and no other enhancer. */
  isPlain: boolean;
  params: Param[];
  instance: Provided<unknown>;
  invoke(instance: unknown, args: unknown[], view: CallView, call: Call): unknown;
}
