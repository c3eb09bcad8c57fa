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
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { originalOf } from '../call/errors/errors.js';
import type { ObservedSpan } from '../monitoring/observer.js';
import { guarded, SCOPE } from './sdk.js';

let cached: { provider: TracerProvider; tracer: Tracer } | undefined;

/** The tracer is kept, because the SDK's `getTracer()` builds a key for each lookup. */
function tracer(): Tracer {
  const provider = trace.getTracerProvider();
  if (cached?.provider !== provider) cached = { provider, tracer: provider.getTracer(SCOPE) };
  return cached.tracer;
}

export function startSpan(name: string, options: SpanOptions, parent: Context): Span {
  const span = guarded(() => tracer().startSpan(name, options, parent));
  return span ?? trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
}

export function isServerFault(error: TRPCError): boolean {
  return getHTTPStatusCodeFromError(error) >= 500;
}

/**
 * Records the type and stack of what was thrown. The message is left out, because it may quote an input, a token or a
 * topic's key.
 */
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

/**
 * Returns only the frames. A message may hold lines that look like frames, and a library may append a query or a cause
 * to the stack.
 */
function framesOf(stack: string, message: string): string | undefined {
  const start = stack.indexOf(message);
  return /(\n {4}at .*)+/.exec(start < 0 ? stack : stack.slice(start + message.length))?.[0].slice(1);
}

/** Adapts an OpenTelemetry span to the interface that the core uses. */
export class OtelSpan implements ObservedSpan {
  /** The context in which the span was started, with this span set as the active span. */
  readonly context: Context;
  protected error: TRPCError | undefined;
  private hasEnded = false;

  constructor(
    protected readonly span: Span,
    private readonly parent: Context,
  ) {
    this.context = trace.setSpan(parent, span);
  }

  // The active context is extended, not replaced by `this.context`. The app's middleware may have added to it, and
  // Sentry keeps its scopes there.
  run<T>(task: () => T): T {
    const active = context.active();
    if (active === this.parent) return context.with(this.context, task);
    const own = trace.setSpan(active, this.span);
    const baggage = propagation.getBaggage(this.context);
    return context.with(baggage && !propagation.getBaggage(own) ? propagation.setBaggage(own, baggage) : own, task);
  }

  /**
   * @opentelemetry/instrumentation-http takes a request's parent from the headers alone. Given an unsampled parent, it
   * drops its span, which would be a second SERVER span for the call. A sampler that ignores parents puts that span
   * below ours.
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
