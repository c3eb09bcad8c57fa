import { HttpException, ValidationPipe, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { schemaOf, type Schema } from '../../decorators/metadata.js';
import {
  attachedIssues,
  attachIssues,
  parserIssues,
  propertyIssues,
  zodErrorIn,
  type PropertyError,
} from '../errors/issues.js';
import { inputsWithoutLastEventId } from '../../resume/resume-input.js';
import { probeReach } from '../../reaches/reach.js';
import { probeNestjsZod } from './nestjs-zod.js';

/** The exceptions by which a `ValidationPipe` with `forbidNonWhitelisted` has refused the key `lastEventId`. */
const refusalsOfResumeId = new WeakSet<object>();

/** Returns the pipes to run for `argument`, after the procedure's `input` schema has run. */
export function pipesFor(
  pipes: PipeTransform[],
  argument: ArgumentMetadata,
  input: Schema | undefined,
): PipeTransform[] {
  pipes.forEach(patchValidationPipe);
  return input && argument.type === 'body' ? pipes.filter((pipe) => !repeatsSchema(pipe, argument, input)) : pipes;
}

/**
 * Whether `pipe` is nestjs-zod's and must be skipped. It would parse the value a second time, which breaks a schema
 * that transforms. In strict mode it would also complain about a parameter without a DTO.
 */
function repeatsSchema(pipe: PipeTransform, { metatype, data }: ArgumentMetadata, input: Schema): boolean {
  if (!('schemaOrDto' in pipe)) {
    probeNestjsZod(pipe, 'ZodValidationPipe', 'schemaOrDto', 'an input is parsed twice, which breaks a transform');
    return false;
  }
  const given = pipe.schemaOrDto ?? metatype;
  const schema = schemaOf(given);
  if (!pipe.schemaOrDto && schema === given) return true;
  const parsedBy = data === undefined ? input : (input as { shape?: Record<string, unknown> }).shape?.[data];
  return schema === parsedBy;
}

/** Runs `value` through `pipes`. If a pipe rejects the input, its issues are attached to the error. */
export async function applyPipes(
  value: unknown,
  pipes: PipeTransform[],
  argument: ArgumentMetadata,
  mayResume: boolean,
): Promise<unknown> {
  try {
    let result = await value;
    for (const pipe of pipes) result = await pipe.transform(result, argument);
    return result;
  } catch (error) {
    if (argument.type !== 'body' || !(error instanceof HttpException)) throw error;
    const found = attachedIssues(error) ?? parserIssues(error);
    // The DTO does not declare `lastEventId`, so the input is tried again without that key.
    if (mayResume && refusesResumeId(error)) {
      const [sent] = inputsWithoutLastEventId(value);
      if (sent) return applyPipes(sent, pipes, argument, false);
    }
    const issues = found ?? (error.getStatus() === 400 ? [{ path: [], message: error.message }] : undefined);
    const above = argument.data === undefined ? [] : [argument.data];
    if (issues) {
      attachIssues(
        error,
        issues.map(({ path, message }) => ({ path: [...above, ...path], message })),
      );
    }
    throw error;
  }
}

/** Whether `error` says that `lastEventId` is an unknown key: to `ValidationPipe`, or to a strict object of zod. */
function refusesResumeId(error: object): boolean {
  if (refusalsOfResumeId.has(error)) return true;
  const { issues } = (zodErrorIn(error) ?? error) as { issues?: { code?: string; keys?: string[] }[] };
  return (
    Array.isArray(issues) &&
    issues.some(({ code, keys }) => code === 'unrecognized_keys' && keys?.includes('lastEventId'))
  );
}

interface ValidationPipeInternals {
  isDetailedOutputDisabled?: boolean;
  exceptionFactory(errors: PropertyError[]): unknown;
}

const patchedPipes = new WeakSet<PipeTransform>();

/**
 * Wraps `exceptionFactory`, because `ValidationPipe.flattenValidationErrors()` drops the field paths. The wrapper
 * records the paths and changes nothing else.
 */
function patchValidationPipe(pipe: PipeTransform): void {
  if (!(pipe instanceof ValidationPipe) || patchedPipes.has(pipe)) return;
  patchedPipes.add(pipe);
  const internals = pipe as unknown as ValidationPipeInternals;
  const { exceptionFactory, isDetailedOutputDisabled } = internals;
  const isFound = probeReach(typeof exceptionFactory === 'function' && 'isDetailedOutputDisabled' in internals, {
    package: '@nestjs/common',
    member: `ValidationPipe.${exceptionFactory === undefined ? 'exceptionFactory' : 'isDetailedOutputDisabled'}`,
    loss: "the pipe's issues have no field paths, and forbidNonWhitelisted refuses a resumed subscription",
  });
  if (!isFound) return;
  internals.exceptionFactory = (errors) => {
    const note = (exception: unknown): unknown => {
      if (!isDetailedOutputDisabled) attachIssues(exception, propertyIssues(errors));
      // The constraint's name is class-validator's `ValidationTypes.WHITELIST`.
      const { constraints } = errors.find(({ property }) => property === 'lastEventId') ?? {};
      if (constraints?.whitelistValidation) refusalsOfResumeId.add(Object(exception));
      return exception;
    };
    const exception = exceptionFactory.call(pipe, errors);
    return exception instanceof Promise ? exception.then(note) : note(exception);
  };
}
