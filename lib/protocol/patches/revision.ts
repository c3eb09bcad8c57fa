import { createHash } from 'node:crypto';
import { diff, type Encode } from './diff.js';
import { LIVE, type LiveMessage, type Patch } from './format.js';

/** The `output` half of the router's transformer. */
export interface OutputTransformer {
  serialize(value: unknown): unknown;
  deserialize(value: unknown): unknown;
}

/**
 * One result of a live query, as a client receives it. Watchers that share a result share its revision, and then
 * share each message too. A patch holds values and passes the transformer like any event, so the transformer's own
 * annotations, such as superjson's `meta`, are never diffed.
 */
export class Revision {
  /** A hash of the serialised result. Equal results have equal ids, on every node. */
  readonly id: string;
  /** The result after a round trip through the transformer, which the app cannot change later. Never change it. */
  readonly value: unknown;
  private readonly canPatch: boolean;
  private readonly encode: Encode;
  /** The messages that have been built, by the id of the revision that the client holds. */
  private readonly messages = new Map<string | undefined, LiveMessage>();

  /** Throws if `result` cannot be serialised. */
  constructor(result: unknown, transformer: OutputTransformer) {
    const serialized = transformer.serialize(result);
    const text = JSON.stringify(serialized) ?? '';
    this.id = createHash('sha256').update(text).digest('base64url').slice(0, 16);
    this.encode = (value) => JSON.stringify(transformer.serialize(value)) ?? '';
    const isPlainJson = Object.is(serialized, result);
    const copy = isPlainJson ? { value: parse(text) } : roundTrip(text, transformer, this.encode);
    this.canPatch = copy !== undefined;
    this.value = copy ? copy.value : result;
  }

  /** The message for a client that holds `previous`, or holds nothing yet. Repeated calls return the same object. */
  messageAfter(previous: Revision | undefined): LiveMessage {
    let message = this.messages.get(previous?.id);
    if (!message) {
      message = previous
        ? { [LIVE]: 1, revision: this.id, base: previous.id, patch: this.patchFrom(previous) ?? { set: this.value } }
        : { [LIVE]: 1, revision: this.id, value: this.value };
      this.messages.set(previous?.id, message);
    }
    return message;
  }

  private patchFrom(previous: Revision): Patch | undefined {
    if (!this.canPatch || !previous.canPatch) return undefined;
    try {
      return diff(previous.value, this.value, this.encode);
    } catch (error) {
      // superjson can send a value with a cycle, which only a whole value can hold.
      if ((error as Error).name === 'RangeError') return undefined;
      throw error;
    }
  }
}

function parse(text: string): unknown {
  return text === '' ? undefined : JSON.parse(text);
}

/** Returns `undefined` if the transformer cannot read its own output on the server, which tRPC does not require. */
function roundTrip(text: string, transformer: OutputTransformer, encode: Encode): { value: unknown } | undefined {
  try {
    const value = transformer.deserialize(parse(text));
    return encode(value) === text ? { value } : undefined;
  } catch {
    return undefined;
  }
}
