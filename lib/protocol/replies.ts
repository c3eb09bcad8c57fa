import type { AnyTRPCRouter, TRPCError } from '@trpc/server';
import { fallbackShape, type ErrorReporter } from '../call/errors/error-reporter.js';
import type { FailedCall } from '../call/origin/failed-call.js';
import type { CallOrigin } from '../call/origin/origin.js';
import { trackedParts, type SharedEvent } from '../streams/shared-event.js';
import type { Addressee } from './frames.js';
import { stringify } from './json.js';
import { ResumeWarnings } from '../resume/resume-warnings.js';
import { transformerOf } from '../trpc/internals.js';

/** The tail of a reply that is sent to many sockets. */
export interface SharedTail {
  readonly text: string;
  /**
   * The first frame that was built from this tail. A reply with the same head reuses `frame`, and any other reply
   * reuses `tail`.
   */
  encoded: { readonly head: string; readonly frame: Buffer; readonly tail: Buffer } | undefined;
}

export const STARTED = ',"result":{"type":"started"}}';
/** For a feed with `replaysLatest`. `wsLink` passes the extra field on to the links before it. */
export const STARTED_WITH_REPLAY = ',"result":{"type":"started","replay":"latest"}}';
export const STOPPED = ',"result":{"type":"stopped"}}';

/**
 * The start of a reply, with its request id. A reply is a head and a tail, so that an event's tail is serialised once
 * for all subscribers.
 */
export function headOf({ id, jsonrpc }: Addressee): string {
  const text = Number.isInteger(id) ? `{"id":${id}` : `{"id":${JSON.stringify(id)}`;
  return jsonrpc ? `${text},"jsonrpc":"2.0"` : text;
}

/** Serialises the tails of replies. */
export class Replies {
  readonly warnings = new ResumeWarnings();
  private readonly serialize: (value: unknown) => unknown;

  constructor(
    router: AnyTRPCRouter,
    private readonly reporter: ErrorReporter,
  ) {
    const { output } = transformerOf(router);
    this.serialize = (value) => output.serialize(value);
  }

  /** Throws if `data` cannot be serialised. */
  data(data: unknown): string {
    const json = stringify(this.serialize(data));
    return json === undefined ? ',"result":{"type":"data"}}' : `,"result":{"type":"data","data":${json}}}`;
  }

  /** An untracked event. `wsLink` takes its last event id from every event, so this event repeats `heldId`. */
  untracked(data: unknown, heldId: string | undefined): string {
    if (heldId === undefined) return this.data(data);
    return `,"result":${stringify({ type: 'data', id: heldId, data: this.serialize(data) })}}`;
  }

  /** Throws if `event` cannot be serialised. */
  event(event: unknown): string {
    const parts = trackedParts(event);
    if (!parts) return this.data(event);
    const { id, data } = parts;
    return `,"result":${stringify({ type: 'data', id, data: this.serialize({ id, data }) })}}`;
  }

  /** Like `event()`, but serialises the event only once for all its subscribers. */
  sharedEvent(event: SharedEvent): SharedTail {
    return event.once(this, this.share);
  }

  /** Never throws. */
  error(error: TRPCError, origin: CallOrigin, call: FailedCall): string {
    try {
      const shape = this.reporter.shape(error, origin, call);
      return `,"error":${JSON.stringify(this.serialize(shape))}}`;
    } catch (cause) {
      this.reporter.log('Serialising an error', cause, origin);
      return `,"error":${this.fallback(call.path)}}`;
    }
  }

  private readonly share = (event: SharedEvent): SharedTail => ({ text: this.event(event), encoded: undefined });

  private fallback(path: string | undefined): string {
    const shape = fallbackShape(path);
    try {
      return JSON.stringify(this.serialize(shape));
    } catch {
      return JSON.stringify(shape);
    }
  }
}
