// tRPC passes a resuming client's last event id inside the input, where most schemas do not expect it.
import { ResumeState, isProvisional } from './resume-state.js';
import { declaresLastEventId } from '../schemas/declares-last-event-id.js';
import { readWatchInput } from '../protocol/patches/format.js';

/** `resumeLink()` sends `{ '~resumable': 1, input }`, an object that tRPC's links can add an id to. */
const ENVELOPE = '~resumable';

/** For an input that was made here to carry an id, what the client sent. */
const sentInputs = new WeakMap<object, { sent: unknown }>();

/** Not a `Date`, a `Map` or a class instance, which a copy would destroy. It may come from another realm. */
function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function lastEventIdOf(input: unknown): string | undefined {
  const id = (input as { lastEventId?: unknown } | null | undefined)?.lastEventId;
  return typeof id === 'string' && id !== '' ? id : undefined;
}

/** What the client may have sent before the id was merged in. */
export function inputsWithoutLastEventId(input: unknown): unknown[] {
  if (lastEventIdOf(input) === undefined) return [];
  const { lastEventId, ...rest } = input as Record<string, unknown>;
  return Object.keys(rest).length > 0 ? [rest] : [rest, undefined, null];
}

/** How a subscription starts. */
export interface Resume {
  /** What the procedure is called with. */
  readonly input: unknown;
  /** For `CallOrigin.lastEventId`. */
  readonly lastEventId: string | undefined;
  /** For `EventStream.open()`. */
  readonly resumeState: ResumeState;
}

/** Reads a subscription's deserialised input, and the id that its transport carried beside it. */
export function readResume(received: unknown, idBesideInput: string | undefined): Resume {
  const hasLink = isRecord(received) && received[ENVELOPE] === 1;
  const { input: unwrapped, wantsPatches } = readWatchInput(hasLink ? received.input : received);
  let sent = unwrapped;
  // A socket that is draining ends an id with a line break, which no tracked id has.
  const id = (idBesideInput || lastEventIdOf(received) || lastEventIdOf(sent))?.replace(/\n$/, '');
  const resumeState = new ResumeState(
    id,
    hasLink,
    hasLink || sent === undefined || sent === null || isRecord(sent),
    wantsPatches,
  );
  if (id === undefined) return { input: sent, lastEventId: undefined, resumeState };
  if (!isProvisional(id)) return { input: withLastEventId(sent, id), lastEventId: id, resumeState };
  if (isProvisional(lastEventIdOf(sent) ?? '')) [sent] = inputsWithoutLastEventId(sent);
  return { input: sent, lastEventId: undefined, resumeState };
}

function withLastEventId(sent: unknown, lastEventId: string): unknown {
  const isNothing = sent === undefined || sent === null;
  if (!isNothing && !isRecord(sent)) return sent;
  const input = { ...sent, lastEventId };
  if (isNothing) sentInputs.set(input, { sent });
  return input;
}

type Parse = (input: unknown) => unknown;

/**
 * `parse` for a subscription: on a resume it gives what it gave the first time, with the id only if the schema
 * has a place for it. Like `parse`, it may throw or reject.
 */
export function resumableParse(parse: Parse, schema: unknown): Parse {
  const declares = declaresLastEventId(schema);
  return (input) => {
    if (lastEventIdOf(input) === undefined) return parse(input);
    const original = sentInputs.get(input as object);
    const without = original ? [original.sent] : inputsWithoutLastEventId(input);
    if (declares === false) return firstParsed(parse, without);
    // An id that the schema has a rule for, and refuses, must not be dropped in silence.
    const parsed = declares ? firstParsed(parse, [input]) : firstParsed(parse, [input, ...without], 1);
    return original ? parsed.then((value) => withDefault(value, () => parse(original.sent))) : parsed;
  };
}

/** The result for the first of `inputs` that passes. If none does, the failure of the one at `blamed`. */
async function firstParsed(parse: Parse, inputs: unknown[], blamed = 0): Promise<unknown> {
  const causes: unknown[] = [];
  for (const input of inputs) {
    try {
      return await parse(input);
    } catch (cause) {
      causes.push(cause);
    }
  }
  throw causes[blamed];
}

/** An input that is only an id has kept the schema from giving its default. */
async function withDefault(parsed: unknown, parseNothing: () => unknown): Promise<unknown> {
  if (!isRecord(parsed) || !('lastEventId' in parsed)) return parsed;
  try {
    const first = await parseNothing();
    return isRecord(first) ? { ...first, lastEventId: parsed.lastEventId } : (first ?? parsed);
  } catch {
    return parsed;
  }
}
