import { HttpException, ValidationPipe, type ArgumentMetadata, type PipeTransform } from '@nestjs/common';
import { schemaOf, type Schema } from '../../decorators/metadata.js';
import { attachedIssues, attachIssues, parserIssues, propertyIssues, type PropertyError } from '../errors/issues.js';
import { inputsWithoutLastEventId } from '../../resume/resume-input.js';

/** From `ValidationPipe` with `forbidNonWhitelisted`, and from a strict object of zod 4 and 3. */
const UNKNOWN_RESUME_ID = /^property lastEventId should not exist$|^Unrecognized key.*["']lastEventId["']/;

/** The pipes that run for `argument` of a procedure whose `input` schema has run before them. */
export function fitPipes(
  pipes: PipeTransform[],
  argument: ArgumentMetadata,
  input: Schema | undefined,
): PipeTransform[] {
  pipes.forEach(patchValidationPipe);
  return input && argument.type === 'body' ? pipes.filter((pipe) => !repeatsSchema(pipe, argument, input)) : pipes;
}

/**
 * Whether nestjs-zod's pipe would parse what `input` has parsed, which a schema that transforms does not survive, or
 * would complain, when strict, that nothing has.
 */
function repeatsSchema(pipe: PipeTransform, { metatype, data }: ArgumentMetadata, input: Schema): boolean {
  if (!('schemaOrDto' in pipe)) return false;
  const given = pipe.schemaOrDto ?? metatype;
  const schema = schemaOf(given);
  if (!pipe.schemaOrDto && schema === given) return true;
  const parsedBy = data === undefined ? input : (input as { shape?: Record<string, unknown> }).shape?.[data];
  return schema === parsedBy;
}

/** Runs `value` through `pipes`. A refusal of the input gets its issues. */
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
    // A DTO that does not know of resuming.
    if (mayResume && found?.some(({ message }) => UNKNOWN_RESUME_ID.test(message))) {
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

interface ValidationPipeInsides {
  isDetailedOutputDisabled?: boolean;
  exceptionFactory(errors: PropertyError[]): unknown;
}

const patchedPipes = new WeakSet<PipeTransform>();

/** `ValidationPipe` flattens its errors into sentences. This notes their field paths, and changes nothing else. */
function patchValidationPipe(pipe: PipeTransform): void {
  if (!(pipe instanceof ValidationPipe) || patchedPipes.has(pipe)) return;
  patchedPipes.add(pipe);
  const insides = pipe as unknown as ValidationPipeInsides;
  const { exceptionFactory, isDetailedOutputDisabled } = insides;
  if (isDetailedOutputDisabled) return;
  insides.exceptionFactory = (errors) => {
    const note = (exception: unknown): unknown => {
      attachIssues(exception, propertyIssues(errors));
      return exception;
    };
    const exception = exceptionFactory.call(pipe, errors);
    return exception instanceof Promise ? exception.then(note) : note(exception);
  };
}
