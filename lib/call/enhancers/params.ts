import type { ArgumentMetadata, ExecutionContext } from '@nestjs/common';
import type { ParamMetadata, ParamSource, Pipe } from '../../decorators/metadata.js';
import type { DecoratedMethod } from '../../decorators/procedures-of.js';
import { PARAMTYPES_METADATA, ROUTE_ARGS_METADATA, RouteParamtypes } from '../../nest/internals.js';
import type { Call, CallView } from '../call.js';

type Read = (view: CallView, call: Call, context: ExecutionContext | undefined) => unknown;

/** One decorated parameter of a method. */
export interface Param {
  index: number;
  read: Read;
  /** Set for the parameters that pipes apply to: the input, and those of `createParamDecorator`. */
  argument: ArgumentMetadata | undefined;
  pipes: Pipe[];
  /** Whether the value comes from the input alone, and so says nothing about the caller. */
  isFromInput?: boolean;
}

const OUR_READERS: Record<ParamSource, Read> = {
  input: (view) => view.input,
  ctx: (view) => view.ctx,
  signal: (view) => view.signal,
  lastEventId: (_view, call) => call.lastEventId,
  rawInput: (view) => view.rawInput,
  path: (view) => view.path,
  type: (view) => view.type,
  options: (view) => view,
};

const NEST_READERS: Record<number, Read> = {
  [RouteParamtypes.REQUEST]: (_view, call) => call.req,
  [RouteParamtypes.RESPONSE]: (_view, call) => call.origin.res,
  [RouteParamtypes.HEADERS]: (_view, call) => call.req.headers,
  [RouteParamtypes.IP]: (_view, call) => call.req.ip,
};

/** Throws for a parameter decorator that means nothing in a procedure. */
export function paramsOf({ owner, key }: DecoratedMethod, where: string): Param[] {
  const entries: Record<string, ParamMetadata> =
    Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, owner.constructor, key) ?? {};
  const types: ArgumentMetadata['metatype'][] = Reflect.getOwnMetadata(PARAMTYPES_METADATA, owner, key) ?? [];
  return Object.entries(entries)
    .map(([name, { index, source, factory, data, pipes = [], schema }]): Param => {
      const argument = { metatype: toMetatype(types[index]), data, ...(schema ? { schema } : {}) } as ArgumentMetadata;
      if (factory) {
        const read: Read = (_view, _call, context) => factory(data, context);
        return { index, pipes, read, argument: { ...argument, type: 'custom' } };
      }
      const whole = source ? OUR_READERS[source] : NEST_READERS[parseInt(name)];
      if (!whole) {
        throw new Error(
          `Parameter ${index + 1} of ${where} has a decorator for controllers, such as @Body() or @Param(). Use @Input().`,
        );
      }
      const field = typeof data === 'string' && !source ? data.toLowerCase() : (data as string | undefined);
      const read: Read = field === undefined ? whole : (...args) => pick(whole(...args), field);
      const isFromInput = source === 'input' || source === 'rawInput';
      return {
        index,
        pipes,
        read,
        isFromInput,
        argument: source === 'input' ? { ...argument, type: 'body' } : undefined,
      };
    })
    .sort((a, b) => a.index - b.index);
}

/** `ValidationPipe` takes any class that it does not know for a DTO, and would hand on an empty one of these. */
const NO_DTOS: unknown[] = [FormData, ReadableStream, Blob, File, URL, RegExp, BigInt, Map, Set, Uint8Array];

function toMetatype(type: ArgumentMetadata['metatype']): ArgumentMetadata['metatype'] {
  return NO_DTOS.includes(type) ? Object : type;
}

function pick(whole: unknown, key: string): unknown {
  if (whole instanceof FormData) return whole.get(key) ?? undefined;
  return (whole as Record<string, unknown> | null | undefined)?.[key];
}
