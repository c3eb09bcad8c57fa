import { ROUTE_ARGS_METADATA } from '../nest/internals.js';
import { describeTarget, type ParamMetadata, type ParamSource, type Pipe } from './metadata.js';

// The entry is stored in Nest's own route arguments, where Nest's scanner finds pipe classes and makes them injectable.
function param(source: ParamSource, data?: string, pipes: Pipe[] = []): ParameterDecorator {
  return (target, key, index) => {
    if (key === undefined) {
      throw new TypeError(`The constructor of ${describeTarget(target)} cannot take a procedure's parameter.`);
    }
    const others: object | undefined = Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, target.constructor, key);
    const entry: ParamMetadata = { index, source, data, pipes };
    Reflect.defineMetadata(ROUTE_ARGS_METADATA, { ...others, [`trpc:${index}`]: entry }, target.constructor, key);
  };
}

/**
 * The validated input, or one key of it. Pipes run on the value, as they do for `@Body()`.
 *
 * Without an `input` schema, the value is whatever the client sent. Validate it with a pipe: the parameter's type
 * checks nothing.
 *
 * @example
 * ```ts
 * import { Input, Query, Router } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * @Router('users')
 * export class UsersRouter {
 *   @Query({ input: z.object({ id: z.number() }) })
 *   byId(@Input('id') id: number) {
 *     return { id };
 *   }
 * }
 * ```
 */
export function Input(key?: string | Pipe, ...pipes: Pipe[]): ParameterDecorator {
  return typeof key === 'string' || key === undefined
    ? param('input', key, pipes)
    : param('input', undefined, [key, ...pipes]);
}

/**
 * The context, with what middlewares added, or one key of it. Prefer this name to its alias `Context`.
 *
 * The calls of a batch or a socket share one context, so do not store the data of one call on it.
 *
 * @example
 * ```ts
 * import { Ctx, Query, Router } from 'nestjs-trpc-gateway';
 *
 * @Router('users')
 * export class UsersRouter {
 *   @Query()
 *   me(@Ctx('userId') userId: string) {
 *     return { userId };
 *   }
 * }
 * ```
 */
export function Ctx(key?: string): ParameterDecorator {
  return param('ctx', key);
}

/**
 * An `AbortSignal` that aborts on unsubscribe, disconnect and shutdown. Pass it to whatever a generator waits for,
 * because a generator cannot be stopped while it waits.
 *
 * @example
 * ```ts
 * import { setInterval } from 'node:timers/promises';
 * import { Router, Signal, Subscription } from 'nestjs-trpc-gateway';
 *
 * @Router('clock')
 * export class ClockRouter {
 *   @Subscription()
 *   async *ticks(@Signal() signal: AbortSignal) {
 *     for await (const _ of setInterval(1000, undefined, { signal })) yield Date.now();
 *   }
 * }
 * ```
 */
export function Signal(): ParameterDecorator {
  return param('signal');
}

/**
 * The id of the last `tracked()` event that a resuming subscriber received, or `undefined`. The client supplies the id,
 * so validate it. Topics resume by themselves and do not need this decorator.
 *
 * @example
 * ```ts
 * import { tracked } from '@trpc/server';
 * import { LastEventId, Router, Subscription } from 'nestjs-trpc-gateway';
 *
 * @Router('log')
 * export class LogRouter {
 *   @Subscription()
 *   async *lines(@LastEventId() lastEventId: string | undefined) {
 *     const next = Number(lastEventId) + 1 || 0;
 *     for (let line = next; line < 100; line++) yield tracked(String(line), { line });
 *   }
 * }
 * ```
 */
export function LastEventId(): ParameterDecorator {
  return param('lastEventId');
}

/**
 * The input as the client sent it: deserialised by the transformer, but not validated or stripped.
 *
 * @example
 * ```ts
 * import { Mutation, RawInput, Router } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * @Router('feedback')
 * export class FeedbackRouter {
 *   @Mutation({ input: z.object({ text: z.string().trim() }) })
 *   send(@RawInput() original: unknown) {
 *     console.log(original);
 *   }
 * }
 * ```
 */
export function RawInput(): ParameterDecorator {
  return param('rawInput');
}

/**
 * The procedure's dotted path, such as `'debug.where'`.
 *
 * @example
 * ```ts
 * import { Path, Query, Router } from 'nestjs-trpc-gateway';
 *
 * @Router('debug')
 * export class DebugRouter {
 *   @Query()
 *   where(@Path() path: string) {
 *     return path;
 *   }
 * }
 * ```
 */
export function Path(): ParameterDecorator {
  return param('path');
}

/**
 * The procedure's type: `'query'`, `'mutation'` or `'subscription'`.
 *
 * @example
 * ```ts
 * import { Query, Router, Type } from 'nestjs-trpc-gateway';
 *
 * @Router('debug')
 * export class DebugRouter {
 *   @Query()
 *   kind(@Type() type: string) {
 *     return type;
 *   }
 * }
 * ```
 */
export function Type(): ParameterDecorator {
  return param('type');
}

/**
 * The whole call, as `ProcedureOptions`. `@nestjs/common` has an unrelated decorator of this name, for HTTP's OPTIONS
 * method.
 *
 * @example
 * ```ts
 * import { Options, Query, Router, type ProcedureOptions } from 'nestjs-trpc-gateway';
 *
 * @Router('debug')
 * export class DebugRouter {
 *   @Query()
 *   transport(@Options() call: ProcedureOptions) {
 *     return call.transport;
 *   }
 * }
 * ```
 */
export function Options(): ParameterDecorator {
  return param('options');
}
