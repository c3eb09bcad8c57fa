import type { IncomingHttpHeaders } from 'node:http';
import {
  context,
  INVALID_SPAN_CONTEXT,
  propagation,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Context,
  type Span,
  type SpanOptions,
} from '@opentelemetry/api';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { originalOf } from '../call/errors/errors.js';
import type { ObservedSpan } from '../monitoring/observer.js';
import { guarded, SCOPE } from './sdk.js';

export function startSpan(name: string, options: SpanOptions, parent: Context): Span {
  const span = guarded(() => trace.getTracer(SCOPE).startSpan(name, options, parent));
  return span ?? trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
}

export function isServerFault(error: TRPCError): boolean {
  return getHTTPStatusCodeFromError(error) >= 500;
}

/** Says what was thrown and where. The message is left out, since it may quote an input, a token or a topic's key. */
export function markFailed(span: Span, error: TRPCError): void {
  if (!span.isRecording()) return;
  span.setStatus({ code: SpanStatusCode.ERROR }).setAttribute('error.type', error.code);
  const { constructor, message, stack } = originalOf(error) as Partial<Error>;
  const type = constructor?.name ?? 'Error';
  const frames = typeof stack === 'string' && typeof message === 'string' ? framesOf(stack, message) : undefined;
  span.addEvent('exception', {
    'exception.type': type,
    ...(frames && { 'exception.stacktrace': `${type}\n${frames}` }),
  });
}

/** A message may hold lines that look like frames, and a library may append a query or a cause to the stack. */
function framesOf(stack: string, message: string): string | undefined {
  const start = stack.indexOf(message);
  return /(\n {4}at .*)+/.exec(start < 0 ? stack : stack.slice(start + message.length))?.[0].slice(1);
}

/** A span, as the core sees it. */
export class OtelSpan implements ObservedSpan {
  /** That in which the span was started, with the span. */
  readonly context: Context;
  protected error: TRPCError | undefined;
  private hasEnded = false;

  constructor(
    protected readonly span: Span,
    parent: Context,
  ) {
    this.context = trace.setSpan(parent, span);
  }

  // Not in `this.context`: the app's middleware may have added to the active one since, and Sentry keeps its scopes there.
  run<T>(task: () => T): T {
    const own = trace.setSpan(context.active(), this.span);
    const baggage = propagation.getBaggage(this.context);
    return context.with(baggage && !propagation.getBaggage(own) ? propagation.setBaggage(own, baggage) : own, task);
  }

  /**
   * The HTTP instrumentation takes a request's parent from its headers alone. Told of one that is not sampled, it drops
   * its span, which would be a second SERVER span for the call. A sampler that ignores parents puts it below ours.
   */
  headersForAgents(headers: IncomingHttpHeaders): IncomingHttpHeaders {
    const shown = { ...headers };
    const unsampled = { ...this.span.spanContext(), traceFlags: TraceFlags.NONE };
    guarded(() => {
      for (const name of propagation.fields()) delete shown[name];
      propagation.inject(trace.setSpanContext(this.context, unsampled), shown);
    });
    return shown;
  }

  fail(error: TRPCError): void {
    this.error ??= error;
  }

  end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    guarded(() => this.finish());
  }

  protected finish(endedAt?: number): void {
    if (this.error && isServerFault(this.error)) markFailed(this.span, this.error);
    this.span.end(endedAt);
  }
}
