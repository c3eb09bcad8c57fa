import { HttpException } from '@nestjs/common';
import type { TRPC_ERROR_CODE_KEY } from '@trpc/server';
import type { AnyErrorClass } from '../../decorators/metadata.js';

// The symbol is registered, so that the CommonJS build recognises an error that was defined with the ESM build.
export const DETAILS_CHECK = Symbol.for('nestjs-trpc-gateway:details-check');

/** The result of checking an error's details against their schema. If neither field is set, the details are valid. */
export interface DetailsCheck {
  /** Set while an async schema is running. Never rejects. */
  pending?: Promise<void>;
  /** Set if the details are invalid. This failure is then reported in place of the declared error. */
  failure?: Error;
}

/** An instance of a class that `defineError()` returned. */
export interface DeclaredError<
  TReason extends string = string,
  TCode extends TRPC_ERROR_CODE_KEY = TRPC_ERROR_CODE_KEY,
  TDetails = unknown,
> extends HttpException {
  readonly reason: TReason;
  readonly code: TCode;
  /**
   * The details as the schema returned them. Until an async schema has finished, they are the constructor's argument.
   */
  readonly details: TDetails;
}

export function checkOf(error: unknown): DetailsCheck | undefined {
  return (error as { [DETAILS_CHECK]?: DetailsCheck } | null | undefined)?.[DETAILS_CHECK];
}

export function isDeclaredError(error: unknown): error is DeclaredError {
  return error instanceof HttpException && checkOf(error) !== undefined;
}

/** Resolves once the schema has checked the details of `error`. Returns `undefined` if no check is running. */
export function pendingCheck(error: unknown): Promise<void> | undefined {
  return (checkOf(error) ?? checkOf((error as Error | null | undefined)?.cause))?.pending;
}

/** The reason and details that a client gets for `error`, if the procedure has declared its class in `classes`. */
export function declaredData(
  error: unknown,
  classes: readonly AnyErrorClass[] = [],
): { reason: string; details?: unknown } | undefined {
  if (!isDeclaredError(error) || checkOf(error)?.pending) return undefined;
  const declared = classes.find((errorClass) => error instanceof errorClass);
  return declared && (declared.schema ? { reason: error.reason, details: error.details } : { reason: error.reason });
}

/** Throws if two of `classes` have the same reason. Subclasses of one definition may share it. */
export function checkReasons(classes: readonly AnyErrorClass[], where: string): void {
  const definitions = new Map<string, object>();
  for (const errorClass of classes) {
    const { reason } = errorClass;
    let definition: object = errorClass;
    while (!Object.hasOwn(definition, 'reason')) definition = Object.getPrototypeOf(definition);
    if ((definitions.get(reason) ?? definition) !== definition) {
      throw new Error(`${where} declares two different errors with the reason "${reason}". Rename one, or drop it.`);
    }
    definitions.set(reason, definition);
  }
}
