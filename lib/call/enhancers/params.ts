import * as common from '@nestjs/common';
import type { ArgumentMetadata, ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import type { ParamMetadata, ParamSource, Pipe } from '../../decorators/metadata.js';
import type { DecoratedMethod } from '../../decorators/procedures-of.js';
import { ROUTE_ARGS_METADATA, RouteParamsFactory, RouteParamtypes } from '../../nest/internals.js';
import type { Call, CallView } from '../call.js';

type Read = (view: CallView, call: Call, context: ExecutionContext | undefined) => unknown;

/** One decorated parameter of a method. */
export interface Param {
  index: number;
  read: Read;
  /** Set for the parameters that pipes apply to: the input, cookies, and custom decorators. */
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
  [RouteParamtypes.SESSION]: (_view, call) => Reflect.get(call.req, 'session'),
};

const USE_INPUT = 'Use @Input().';
const USE_FORM_DATA = 'Use @Input() with a FormData input, such as z.instanceof(FormData).';

/** Nest's decorators that have nothing to read in a procedure, by their name in `RouteParamtypes`. */
const CONTROLLER_ONLY: Record<string, [decorator: string, advice: string]> = {
  BODY: ['@Body()', USE_INPUT],
  PARAM: ['@Param()', USE_INPUT],
  QUERY: ["Nest's @Query()", USE_INPUT],
  FILE: ['@UploadedFile()', USE_FORM_DATA],
  FILES: ['@UploadedFiles()', USE_FORM_DATA],
  RAW_BODY: ['@RawBody()', 'Use @RawInput() for the input before validation, or a controller for the bytes.'],
  HOST: ['@HostParam()', "Use @Headers('host')."],
  NEXT: ['@Next()', 'A procedure has no next handler. Remove the parameter.'],
};

/** The factory behind Nest 12's `@SseSignal()`, which reads a signal that Nest creates only for `@Sse()` routes. */
const SSE_SIGNAL_FACTORY = ((): unknown => {
  class Probe {}
  (Reflect.get(common, 'SseSignal') as (() => ParameterDecorator) | undefined)?.()(Probe.prototype, 'method', 0);
  return Object.values<ParamMetadata>(Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, Probe, 'method') ?? {})[0]?.factory;
})();

/** Throws for a parameter decorator that a procedure cannot use. */
export function paramsOf({ owner, key }: DecoratedMethod, where: string, config: ApplicationConfig): Param[] {
  const entries: Record<string, ParamMetadata> =
    Reflect.getOwnMetadata(ROUTE_ARGS_METADATA, owner.constructor, key) ?? {};
  const types: ArgumentMetadata['metatype'][] = Reflect.getOwnMetadata('design:paramtypes', owner, key) ?? [];
  return Object.entries(entries)
    .map(([name, { index, source, factory, data, pipes = [], schema }]): Param => {
      const argument = { metatype: toMetatype(types[index]), data, ...(schema ? { schema } : {}) } as ArgumentMetadata;
      if (factory && factory === SSE_SIGNAL_FACTORY)
        return { index, pipes, read: OUR_READERS.signal, argument: undefined };
      if (factory) {
        const read: Read = (_view, _call, context) => factory(data, context);
        return { index, pipes, read, argument: { ...argument, type: 'custom' } };
      }
      const kind = source ? undefined : RouteParamtypes[parseInt(name)];
      if (kind === 'COOKIES' || kind === 'SIGNED_COOKIES') {
        const read = cookieReader(parseInt(name), data as string, config);
        return { index, pipes, read, argument: { ...argument, type: 'custom' } };
      }
      const whole = source ? OUR_READERS[source] : NEST_READERS[parseInt(name)];
      if (!whole) {
        const [decorator, advice] = CONTROLLER_ONLY[kind ?? ''] ?? ['a decorator', USE_INPUT];
        throw new Error(`Parameter ${index + 1} of ${where} has ${decorator}, which a procedure cannot use. ${advice}`);
      }
      const field = typeof data === 'string' && kind === 'HEADERS' ? data.toLowerCase() : (data as string | undefined);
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

/** Nest's own factory parses the cookies, and checks signatures with the app's `cookies.secret`. */
function cookieReader(type: number, name: string, config: ApplicationConfig): Read {
  const factory = Reflect.construct(RouteParamsFactory, [config]) as RouteParamsFactory;
  return (_view, { req, origin }) => factory.exchangeKeyForValue(type, name, { req, res: origin.res, next: () => {} });
}

/**
 * `ValidationPipe` treats every class that it does not know as a DTO, and would replace these values with empty
 * instances.
 */
const NO_DTOS: unknown[] = [FormData, ReadableStream, Blob, File, URL, RegExp, BigInt, Map, Set, Uint8Array];

function toMetatype(type: ArgumentMetadata['metatype']): ArgumentMetadata['metatype'] {
  return NO_DTOS.includes(type) ? Object : type;
}

function pick(whole: unknown, key: string): unknown {
  if (whole instanceof FormData) return whole.get(key) ?? undefined;
  return (whole as Record<string, unknown> | null | undefined)?.[key];
}
