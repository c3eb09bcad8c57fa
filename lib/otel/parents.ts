// Decides which trace a call belongs to.
import type { IncomingHttpHeaders } from 'node:http';
import {
  context,
  isSpanContextValid,
  propagation,
  trace,
  type Baggage,
  type Context,
  type Link,
} from '@opentelemetry/api';
import type { ObservedCall } from '../monitoring/observer.js';
import { guarded } from './sdk.js';
import { OtelSpan } from './otel-span.js';

export interface SpanParent {
  parent: Context;
  root?: boolean;
  links?: Link[];
}

/** Returns `base` with the trace and the baggage from a client's headers. */
export function sentContext(base: Context, headers: IncomingHttpHeaders = {}): Context {
  return guarded(() => propagation.extract(base, headers)) ?? base;
}

export function parentOf({ transport, headers, handshake }: ObservedCall): SpanParent {
  const active = context.active();
  if (transport === 'direct') return { parent: active };
  if (transport === 'http') return { parent: linkTo(active) ? active : sentContext(active, headers) };

  // Each call on a socket starts its own trace. A socket lives for hours, and a single trace of all its calls would be
  // sampled as a whole and be too large to read.
  const { baggage, links } =
    handshake instanceof OtelSpan
      ? inheritedFromHandshake(handshake)
      : inheritedFrom(sentContext(trace.deleteSpan(active), headers));
  const parent = baggage ? propagation.setBaggage(active, baggage) : active;
  // With `root`, the SDK copies the context to remove the span, so `root` is set only if there is a span.
  // Each span gets its own array of links, because Sentry's span keeps the array, and `addLink()` appends to it.
  if (!trace.getSpan(active)) return { parent, links: [...links] };
  // On Lambda, the active span is the invocation's span.
  const invocation = linkTo(active);
  return { parent, root: true, links: invocation ? [...links, invocation] : [...links] };
}

/** What the calls of a socket take from the context in which the socket was opened. */
interface Inherited {
  baggage: Baggage | undefined;
  links: Link[];
}

const inheritedByHandshake = new WeakMap<OtelSpan, Inherited>();

function inheritedFromHandshake(handshake: OtelSpan): Inherited {
  let inherited = inheritedByHandshake.get(handshake);
  if (!inherited) inheritedByHandshake.set(handshake, (inherited = inheritedFrom(handshake.context)));
  return inherited;
}

function inheritedFrom(opening: Context): Inherited {
  const link = linkTo(opening);
  return { baggage: propagation.getBaggage(opening), links: link ? [link] : [] };
}

function linkTo(from: Context): Link | undefined {
  const spanContext = trace.getSpanContext(from);
  return spanContext && isSpanContextValid(spanContext) ? { context: spanContext } : undefined;
}
