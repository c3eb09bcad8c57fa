import type { AnyTRPCRouter, TRPCError, TRPCErrorShape } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { fallbackShape, type ErrorReporter } from '../../call/errors/error-reporter.js';
import type { FailedCall } from '../../call/origin/failed-call.js';
import type { CallOrigin } from '../../call/origin/origin.js';
import { stringify } from '../json.js';
import { transformerOf } from '../../trpc/internals.js';

/** An error's final shape, and the JSON of that shape. */
export interface SerializedError {
  shape: TRPCErrorShape;
  text: string;
}

/** Turns values and errors into JSON through the transformer, for plain replies, JSONL and SSE. */
export class Envelopes {
  private readonly transformer: { serialize(value: unknown): unknown };

  constructor(
    router: AnyTRPCRouter,
    private readonly reporter: ErrorReporter,
  ) {
    this.transformer = transformerOf(router).output;
  }

  /**
   * Throws if `value` cannot be serialised. Returns `undefined` for a value that JSON cannot express, such as
   * `undefined`.
   */
  json(value: unknown): string | undefined {
    return stringify(this.transformer.serialize(value));
  }

  /** Throws if `data` cannot be serialised. */
  result(data: unknown): string {
    const json = this.json(data);
    return json === undefined ? '{"result":{}}' : `{"result":{"data":${json}}}`;
  }

  /** Shapes `error`, and serialises `wrap(shape)`. Never throws. */
  error(
    error: TRPCError,
    origin: CallOrigin,
    call: FailedCall,
    wrap: (shape: TRPCErrorShape) => unknown = (shape) => shape,
  ): SerializedError {
    let shape = this.reporter.shape(error, origin, call);
    try {
      return { shape, text: this.json(wrap(shape)) ?? 'null' };
    } catch (cause) {
      this.reporter.log('Serialising an error', cause, origin);
      shape = fallbackShape(call.path);
    }
    try {
      return { shape, text: this.json(wrap(shape)) ?? 'null' };
    } catch {
      return { shape, text: JSON.stringify(wrap(shape)) };
    }
  }
}

export function errorEnvelope({ text }: SerializedError): string {
  return `{"error":${text}}`;
}

/** The HTTP status of an error. An `errorFormatter` may have changed the status in the shape, or left it out. */
export function statusOf(error: TRPCError, shape: TRPCErrorShape): number {
  const status = (shape.data as { httpStatus?: unknown } | undefined)?.httpStatus;
  return typeof status === 'number' ? status : getHTTPStatusCodeFromError(error);
}
