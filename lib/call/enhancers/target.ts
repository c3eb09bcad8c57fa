import type { Type } from '@nestjs/common';
import type { TRPCProcedureType } from '@trpc/server';
import type { AnyErrorClass, LiveQueryOptions, Schema } from '../../decorators/metadata.js';
import type { NestModule } from '../../nest/internals.js';
import type { AnyMiddleware } from '../../options/types.js';
import type { Call, CallView } from '../call.js';
import type { Param } from './params.js';
import type { Provided } from '../../nest/providers.js';

/** What a pipeline finally calls: a decorated method, or a procedure of a plain tRPC router. */
export interface Target {
  /** The name for messages, such as `ChatRouter.send`. */
  where: string;
  type: TRPCProcedureType;
  meta: unknown;
  input?: Schema;
  output?: Schema;
  live?: boolean | LiveQueryOptions;
  /** The declared errors of the method and of its router. */
  errors: readonly AnyErrorClass[];
  /** `getClass()` and `getHandler()` return these two, and enhancers are read from their metadata. */
  routerClass: Type;
  handler: (...args: never[]) => unknown;
  host?: NestModule;
  /** The middlewares of the class and the method, without the global middlewares. */
  middlewares: readonly AnyMiddleware[];
  /** A plain tRPC procedure gets global middlewares and global guards, and no other enhancer. */
  isPlain: boolean;
  params: Param[];
  instance: Provided<unknown>;
  invoke(instance: unknown, args: unknown[], view: CallView, call: Call): unknown;
}
