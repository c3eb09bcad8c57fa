import { performance } from 'node:perf_hooks';
import { SpanKind, type Attributes, type Context, type Span } from '@opentelemetry/api';
import type { TRPCProcedureType } from '@trpc/server';
import type { CallSpan, ObservedCall } from '../monitoring/observer.js';
import type { Instruments } from './instruments.js';
import { parentOf } from './parents.js';
import { SYSTEM } from './sdk.js';
import { isServerFault, OtelSpan, startSpan } from './otel-span.js';

/** An unknown path is text from a client, and could be as long as a whole message. */
const MAX_UNKNOWN_PATH = 128;

/** What the spans of all calls share. */
export interface CallHost {
  readonly instruments: Instruments;
  /** Returns `undefined` if no procedure has this path. */
  typeOf(path: string | undefined): TRPCProcedureType | undefined;
  onDelivered(path: string): void;
}

/** The span of one call. When it ends, it also records the call's duration in the histogram. */
export class OtelCallSpan extends OtelSpan implements CallSpan {
  private readonly startedAt: number;
  private settledAt: number | undefined;
  private events = 0;

  static start(call: ObservedCall, host: CallHost): OtelCallSpan {
    const type = host.typeOf(call.path);
    const { parent, root, links } = parentOf(call);
    // A server-side call crosses no network, and is usually part of another call.
    const kind = call.transport === 'direct' ? SpanKind.INTERNAL : SpanKind.SERVER;
    const startTime = call.startedAt && Date.now() - (performance.now() - call.startedAt);
    const options = { kind, root, links, startTime, attributes: labelsOf(call, type) };
    return new OtelCallSpan(startSpan(type ? call.path! : SYSTEM, options, parent), parent, call, type, host);
  }

  private constructor(
    span: Span,
    parent: Context,
    private readonly call: ObservedCall,
    private typeAtStart: TRPCProcedureType | undefined,
    private readonly host: CallHost,
  ) {
    super(span, parent);
    this.startedAt = call.startedAt ?? performance.now();
  }

  onEvent(): void {
    this.events++;
    this.host.onDelivered(this.call.path!);
  }

  markAsWatch(): void {
    this.typeAtStart = 'subscription';
  }

  stopClock(): void {
    this.settledAt ??= performance.now();
  }

  protected override finish(): void {
    const { call, error, span } = this;
    // A lazy router may have been loaded for this call.
    const type = this.typeAtStart ?? this.host.typeOf(call.path);
    const labels = labelsOf(call, type);
    // A cancelled subscription counts as OK, because cancelling is how a client ends a subscription.
    const hasLeft = type !== 'subscription' && call.cancellation?.aborted;
    labels['rpc.status_code'] = error?.code ?? (hasLeft ? 'CLIENT_CLOSED_REQUEST' : 'OK');
    if (error && isServerFault(error)) labels['error.type'] = error.code;
    const seconds = ((this.settledAt ?? performance.now()) - this.startedAt) / 1000;
    this.host.instruments.duration.record(seconds, labels, this.context);

    if (!span.isRecording()) return span.end();
    span.setAttributes(labels);
    if (type === 'subscription' || this.events > 0) span.setAttribute('trpc.events', this.events);
    if (!type) span.setAttribute('rpc.method_original', call.path?.slice(0, MAX_UNKNOWN_PATH) ?? '');
    else if (!this.typeAtStart) span.updateName(call.path!);
    super.finish(this.settledAt);
  }
}

/** Each label has a bounded number of values. */
function labelsOf({ path, transport }: ObservedCall, type: TRPCProcedureType | undefined): Attributes {
  return {
    'rpc.system.name': SYSTEM,
    'rpc.method': type ? path : '_OTHER',
    'trpc.type': type ?? 'unknown',
    'trpc.transport': transport,
  };
}
