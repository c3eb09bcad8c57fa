import { combine, object, type DeclaredError, type RouterModel, type Shape } from '../model.js';
import type { TypePrinter } from './type-printer.js';
import { pascalCase, PROCEDURE_TYPES, quote } from './words.js';

const DEFAULT_ERROR = `interface RouterError extends TRPCDefaultErrorShape {
  data: TRPCDefaultErrorData & {
    /** What is wrong with the input, if it failed validation. */
    issues?: { path: (string | number)[]; message: string }[];
    /** How long to wait before another try, if the server set a Retry-After header. */
    retryAfterMs?: number;
    /** The errorCode of the HttpException that was thrown, if it has one. */
    errorCode?: string;
  };
}`;

/** Returns the union of the fields that each error adds to `error.data`. */
export function declaredShape(errors: DeclaredError[]): Shape {
  const literal = (text: string): Shape => ({ kind: 'literal', text: quote(text) });
  const members = errors.map(({ reason, code, details, docs }): Shape => {
    const fields = [
      { key: 'reason', shape: literal(reason) },
      { key: 'code', shape: literal(code) },
      ...(details ? [{ key: 'details', shape: details }] : []),
    ];
    return { ...object(fields), name: pascalCase(reason).replace(/(Error)?$/, 'Error'), docs };
  });
  return combine('union', members);
}

/** Prints the declarations of `RouterError`, `ErrorWith` and `ErrorsOf`. */
export function printErrorTypes(
  { procedures, errorShape, replacesErrorCode }: RouterModel,
  types: TypePrinter,
): string[] {
  const shared = errorShape ? `${types.labelled('type RouterError =', errorShape)};` : DEFAULT_ERROR;
  const declared = replacesErrorCode ? "(Declared extends unknown ? Omit<Declared, 'code'> : never)" : 'Declared';
  const errorWith = `type ErrorWith<Declared> = RouterError & {
  data: ${declared} | { reason?: undefined };
};`;
  // An older tRPC does not keep `errorShape` in a procedure's `_def`, so `ErrorsOf` infers it from the type argument.
  const kinds = new Set(procedures.flatMap((one) => (one.errors || one.declaredErrors ? [one.type] : [])));
  const cases = [...kinds]
    .sort()
    .map(
      (kind) =>
        `T[K] extends ${PROCEDURE_TYPES[kind]}<infer D> ? (D extends { errorShape: infer E } ? E : RouterError)\n    : `,
    );
  const errorsOf = `type ErrorsOf<T> = {
  [K in keyof T]: ${cases.join('')}T[K] extends { _def: { procedure: true } } ? RouterError : ErrorsOf<T[K]>;
};`;
  return [shared, ...(procedures.some(({ declaredErrors }) => declaredErrors) ? [errorWith] : []), errorsOf];
}
