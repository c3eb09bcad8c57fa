// Plain tRPC gives a subscription's whole iterable to `output`. A schema that was written for that wraps it in a generator.
import { types } from 'node:util';
import { isAsyncIterable } from '../../streams/event-stream.js';
import { internalError } from '../errors/errors.js';
import type { Parse } from '../../schemas/parser.js';
import { zodDefinition } from '../../schemas/zod-internals.js';

/** Whether the last step of `schema` is an async generator. Nothing of it is run. */
export function takesWholeStream(schema: unknown): boolean {
  if (types.isGeneratorFunction(schema)) return types.isAsyncFunction(schema);
  const { out, transform, effect } = zodDefinition(schema) ?? {};
  // These two are valibot's.
  const { pipe, operation } = Object(schema) as Record<string, unknown>;
  const steps = [out, transform, Object(effect).transform, operation];
  const last = Array.isArray(pipe) ? pipe.at(-1) : steps.find(Boolean);
  return last !== undefined && takesWholeStream(last);
}

/** `check` for one event. If its schema turns out to be one for the whole stream, the failure says so. */
export function namingStreamSchema(check: Parse, where: string): Parse {
  const refuse = (cause?: unknown): never => {
    throw internalError(
      `The "output" of ${where} seems to be written for the whole iterable, but is applied to each event. Give it the schema of one event, or end it with an async generator function.`,
      cause,
    );
  };
  const accept = (checked: unknown): unknown => (isAsyncIterable(checked) ? refuse() : checked);
  const explain = (error: unknown): never => {
    const { issues } = Object((error as Error).cause) as { issues?: { code?: unknown; path?: unknown[] }[] };
    const [first] = issues ?? [];
    // z.custom(isAsyncIterable), among other refinements of the whole value.
    if (issues?.length !== 1 || first?.code !== 'custom' || first.path?.length) throw error;
    throw internalError(
      `Output validation failed. The "output" of ${where} is applied to each event: if it is written for the whole iterable, give it the schema of one event.`,
      (error as Error).cause,
    );
  };
  return (event) => {
    let checked: unknown;
    try {
      checked = check(event);
    } catch (error) {
      return explain(error);
    }
    return checked instanceof Promise ? checked.then(accept, explain) : accept(checked);
  };
}
