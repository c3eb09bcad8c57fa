// tRPC passes a resuming client's last event id inside the input, where most schemas do not expect it.
import { ResumeState, isProvisional } from './resume-state.js';
import { declaresLastEventId } from '../schemas/declares-last-event-id.js';
import { readWatchInput } from '../protocol/patches/format.js';
import { isPlainObject } from '../values/plain-object.js';

/** `resumeLink()` sends `{ '~resumable': 1, input }`, an object that tRPC's links can add an id to. */
const ENVELOPE = '~resumable';

/** Maps an input that was created only to carry an id to the `undefined` or `null` that the client sent. */
const sentInputs = new WeakMap<object, { sent: unknown }>();

export function lastEventIdOf(input: unknown): string | undefined {
  const id = (input as { lastEventId?: unknown } | null | undefined)?.lastEventId;
  return typeof id === 'string' && id !== '' ? id : undefined;
}

/** The inputs that the client may have sent before tRPC's link merged the id in. */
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
  const hasLink = isPlainObject(received) && received[ENVELOPE] === 1;
  const { input: unwrapped, wantsPatches } = readWatchInput(hasLink ? received.input : received);
  let sent = unwrapped;
  // A draining socket appends a line break to an id (see `SocketSubscription.sendUntracked`). No tracked id ends in a
  // line break.
  const id = (idBesideInput || lastEventIdOf(received) || lastEventIdOf(sent))?.replace(/\n$/, '');
  const resumeState = new ResumeState(
    id,
    hasLink,
    hasLink || sent === undefined || sent === null || isPlainObject(sent),
    wantsPatches,
  );
  if (id === undefined) return { input: sent, lastEventId: undefined, resumeState };
  if (!isProvisional(id)) return { input: withLastEventId(sent, id), lastEventId: id, resumeState };
  if (isProvisional(lastEventIdOf(sent) ?? '')) [sent] = inputsWithoutLastEventId(sent);
  return { input: sent, lastEventId: undefined, resumeState };
}

function withLastEventId(sent: unknown, lastEventId: string): unknown {
  const isNothing = sent === undefined || sent === null;
  // The spread below would destroy a Date, a Map or a class instance.
  if (!isNothing && !isPlainObject(sent)) return sent;
  const input = { ...sent, lastEventId };
  if (isNothing) sentInputs.set(input, { sent });
  return input;
}

type Parse = (input: unknown) => unknown;

/**
 * Wraps `parse` for a subscription. A resumed call gets the same input as the first call, plus the id if the schema
 * declares `lastEventId`. The result may throw or reject, as `parse` may.
 */
export function resumableParse(parse: Parse, schema: unknown): Parse {
  const declares = declaresLastEventId(schema);
  return (input) => {
    if (lastEventIdOf(input) === undefined) return parse(input);
    const original = sentInputs.get(input as object);
    const without = original ? [original.sent] : inputsWithoutLastEventId(input);
    if (declares === false) return firstParsed(parse, without);
    // If the schema declares the id and refuses it, the call fails. Dropping the id would lose events in silence.
    const parsed = declares ? firstParsed(parse, [input]) : firstParsed(parse, [input, ...without], 1);
    return original ? parsed.then((value) => withDefault(value, () => parse(original.sent))) : parsed;
  };
}

/**
 * The result for the first of `inputs` that passes. If none passes, throws the error of the input at index `blamed`.
 */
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

/** Applies the schema's default. The client sent no input, but the added id kept the schema from using that default. */
async function withDefault(parsed: unknown, parseNothing: () => unknown): Promise<unknown> {
  if (!isPlainObject(parsed) || !('lastEventId' in parsed)) return parsed;
  try {
    const first = await parseNothing();
    return isPlainObject(first) ? { ...first, lastEventId: parsed.lastEventId } : (first ?? parsed);
  } catch {
    return parsed;
  }
}
