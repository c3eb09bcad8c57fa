// We apply a subscription's `output` to each event, while plain tRPC applies it to the whole iterable. A schema written
// for tRPC wraps the iterable in an async generator, and is recognised by that.
import { types } from 'node:util';
import { isAsyncIterable } from '../../streams/event-stream.js';
import { internalError } from '../errors/errors.js';
import type { Parse } from '../../schemas/parser.js';
import { zodDefinition } from '../../schemas/zod-internals.js';

/** Whether the last step of `schema` is an async generator. No part of the schema is run. */
export function takesWholeStream(schema: unknown): boolean {
  if (types.isGeneratorFunction(schema)) return types.isAsyncFunction(schema);
  const { out, transform, effect } = zodDefinition(schema) ?? {};
  // `pipe` and `operation` are valibot's members.
  const { pipe, operation } = Object(schema) as Record<string, unknown>;
  const steps = [out, transform, Object(effect).transform, operation];
  const last = Array.isArray(pipe) ? pipe.at(-1) : steps.find(Boolean);
  return last !== undefined && takesWholeStream(last);
}

/** Wraps the `check` of one event. If the schema turns out to be written for the whole stream, the error says so. */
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
    // A schema such as z.custom(isAsyncIterable) fails with one custom issue at the root.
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
