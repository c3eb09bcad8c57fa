import { tracked } from '@trpc/server';
import type { Schema } from '../../decorators/metadata.js';
import { isThenable } from '../../scheduling/when-ready.js';
import { forCode, resolveTrackable, SharedEvent, SharedValue, trackedParts } from '../../streams/shared-event.js';
import { internalError, invalidInput } from '../errors/errors.js';
import { toParse, type Parse } from '../../schemas/parser.js';
import { resumableParse } from '../../resume/resume-input.js';

/** Runs `parse`, and passes a throw or a rejection to `otherwise`. */
function attempt(parse: Parse, value: unknown, otherwise: (cause: unknown) => unknown): unknown {
  try {
    const parsed = parse(value);
    // Promise.resolve() adopts a promise from another realm, for which `instanceof Promise` is false.
    return isThenable(parsed) ? Promise.resolve(parsed).catch(otherwise) : parsed;
  } catch (cause) {
    return otherwise(cause);
  }
}

function requireParse(schema: Schema, option: string, where: string): Parse {
  const parse = toParse(schema);
  if (parse) return parse;
  throw new TypeError(`The "${option}" of ${where} is no parser that tRPC accepts. Give it a schema or a function.`);
}

/**
 * Returns the function that validates an input. A subscription's input is checked without `lastEventId` if the schema
 * lacks that key.
 */
export function inputCheck(schema: Schema, where: string, isSubscription: boolean): Parse {
  const parse = requireParse(schema, 'input', where);
  const listsIssues = '~standard' in schema;
  const refuse = (cause: unknown): never => {
    throw invalidInput(cause, listsIssues);
  };
  const run = isSubscription ? resumableParse(parse, schema) : parse;
  return (input) => attempt(run, input, refuse);
}

/** Returns the function that validates and strips a result. */
export function outputCheck(schema: Schema, where: string): Parse {
  const parse = requireParse(schema, 'output', where);
  const refuse = (cause: unknown): never => {
    throw internalError('Output validation failed', cause);
  };
  return (output) => attempt(parse, output, refuse);
}

/** Returns a function that applies `change` to the data of an event. A `tracked()` event keeps its id. */
export function eventMapping(change: Parse): Parse {
  return (yielded) => {
    const event = resolveTrackable(yielded);
    if (event instanceof SharedValue) return andThen(forCode(event), change);
    const parts = trackedParts(event);
    return parts ? andThen(change(parts.data), (data) => tracked(parts.id, data)) : change(event);
  };
}

/** Like {@link eventMapping}, but an event that many subscribers share is checked only once. */
export function eventCheck(check: Parse): Parse {
  const checkOwn = eventMapping(check);
  const checkShared = (event: SharedEvent): unknown => {
    const make = (): unknown => check(event.data);
    return andThen(make(), (checked) => new SharedEvent(event.id, checked, make));
  };
  const checkValue = (event: SharedValue): unknown => {
    const make = (): unknown => andThen(forCode(event), check);
    return andThen(make(), (checked) => new SharedValue(checked, make));
  };
  return (yielded) => {
    const event = resolveTrackable(yielded);
    if (event instanceof SharedValue) return event.once(check, checkValue);
    return event instanceof SharedEvent ? event.once(check, checkShared) : checkOwn(event);
  };
}

function andThen(value: unknown, next: (value: unknown) => unknown): unknown {
  return value instanceof Promise ? value.then(next) : next(value);
}
