// Which trace a call belongs to.
import type { IncomingHttpHeaders } from 'node:http';
import { context, isSpanContextValid, propagation, trace, type Context, type Link } from '@opentelemetry/api';
import type { ObservedCall } from '../monitoring/observer.js';
import { guarded } from './sdk.js';
import { OtelSpan } from './otel-span.js';

export interface Lineage {
  parent: Context;
  root?: boolean;
  links?: Link[];
}

/** `base`, with the trace and the baggage that a client has sent. */
export function sentContext(base: Context, headers: IncomingHttpHeaders = {}): Context {
  return guarded(() => propagation.extract(base, headers)) ?? base;
}

export function lineageOf({ transport, headers, handshake }: ObservedCall): Lineage {
  const active = context.active();
  if (transport === 'direct') return { parent: active };
  if (transport === 'http') return { parent: linkTo(active) ? active : sentContext(active, headers) };

  // A socket lives for hours, and one trace of all its calls would be sampled as one and too large to read.
  const opening = handshake instanceof OtelSpan ? handshake.context : sentContext(trace.deleteSpan(active), headers);
  const baggage = propagation.getBaggage(opening);
  // On Lambda, the active span is that of the invocation.
  const links = [linkTo(opening), linkTo(active)].filter((link) => link !== undefined);
  return { parent: baggage ? propagation.setBaggage(active, baggage) : active, root: true, links };
}

function linkTo(from: Context): Link | undefined {
  const spanContext = trace.getSpanContext(from);
  return spanContext && isSpanContextValid(spanContext) ? { context: spanContext } : undefined;
}
