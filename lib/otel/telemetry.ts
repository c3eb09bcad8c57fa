import type { IncomingHttpHeaders } from 'node:http';
import { Injectable, Logger, Optional } from '@nestjs/common';
import { context, createNoopMeter, metrics, ROOT_CONTEXT, SpanKind } from '@opentelemetry/api';
import type { TRPCProcedureType } from '@trpc/server';
import { toTRPCError } from '../call/errors/errors.js';
import type { CallSpan, ObservedCall, Observer, RefusalReason, ObservedSpan } from '../monitoring/observer.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { AppRouterHost } from '../routing/app-router.host.js';
import { TRPCStats } from '../transports/stats.js';
import { OtelCallSpan, type CallHost } from './call-span.js';
import { Instruments } from './instruments.js';
import { sentContext } from './parents.js';
import { guarded, SCOPE, SYSTEM } from './sdk.js';
import { markFailed, OtelSpan, startSpan } from './otel-span.js';
import { procedureAt, procedureType } from '../trpc/internals.js';

const TOPIC = 'messaging.destination.template';

/** Turns what the server does into spans and metrics. */
@Injectable()
export class Telemetry implements Observer, CallHost {
  private current: Instruments | undefined;
  private isClosed = false;

  // Optional, so that an app without TRPCModule gets this module's error and not Nest's.
  constructor(
    @Optional() inFlight: InFlightTracker,
    @Optional() private readonly stats: TRPCStats,
    @Optional() private readonly routerHost: AppRouterHost,
  ) {
    if (!inFlight) throw new Error('TRPCTelemetryModule needs TRPCModule.forRoot(). Import that too.');
    // If the module is imported twice, only the first instance records.
    if (inFlight.observer) this.isClosed = true;
    else inFlight.observer = this;
  }

  /**
   * The provider is checked on each use. The API connects an existing tracer to a provider that is registered later,
   * but not an existing meter.
   */
  get instruments(): Instruments {
    const provider = metrics.getMeterProvider();
    if (this.current?.provider === provider) return this.current;
    this.current?.stopObserving();
    this.current = new Instruments(provider);
    if (!this.isClosed) this.current.observe(this.stats);
    return this.current;
  }

  onApplicationBootstrap(): void {
    if (this.isClosed) return;
    const hasMetrics = this.instruments.provider.getMeter(SCOPE) !== createNoopMeter();
    const probe = ROOT_CONTEXT.setValue(Symbol(), true);
    if (hasMetrics || context.with(probe, () => context.active() === probe)) return;
    new Logger('TRPCTelemetryModule').warn(
      'No OpenTelemetry SDK is registered, so nothing is recorded. Start one before the app.',
    );
  }

  onApplicationShutdown(): void {
    this.isClosed = true;
    this.current?.stopObserving();
  }

  typeOf(path: string | undefined): TRPCProcedureType | undefined {
    return path === undefined ? undefined : procedureType(procedureAt(this.routerHost.appRouter, path));
  }

  /** The span is INTERNAL, because backends count SERVER spans as calls. */
  onHandshake(headers: IncomingHttpHeaders): ObservedSpan {
    const parent = sentContext(context.active(), headers);
    return new OtelSpan(startSpan(`${SYSTEM} handshake`, { kind: SpanKind.INTERNAL }, parent), parent);
  }

  onCall(call: ObservedCall): CallSpan {
    return OtelCallSpan.start(call, this);
  }

  onRead(path: string, isShared: boolean): ObservedSpan {
    const attributes = { 'rpc.system.name': SYSTEM, 'rpc.method': path, 'trpc.read.shared': isShared };
    const parent = context.active();
    return new OtelSpan(startSpan(`read ${path}`, { kind: SpanKind.INTERNAL, attributes }, parent), parent);
  }

  async onPublish<T>(topic: string, publish: () => Promise<T>): Promise<T> {
    const attributes = {
      'messaging.system.name': SYSTEM,
      'messaging.operation.name': 'publish',
      'messaging.operation.type': 'send',
      [TOPIC]: topic,
    };
    const parent = context.active();
    const span = startSpan(`publish ${topic}`, { kind: SpanKind.PRODUCER, attributes }, parent);
    const observed = new OtelSpan(span, parent);
    try {
      const result = await observed.run(publish);
      guarded(() => this.instruments.published.add(1, { [TOPIC]: topic }));
      return result;
    } catch (cause) {
      // Every error fails the span, whatever its code, because the publisher is the server itself.
      guarded(() => markFailed(span, toTRPCError(cause)));
      throw cause;
    } finally {
      observed.end();
    }
  }

  onDelivered(path: string): void {
    (this.current ?? this.instruments).countDelivery(path);
  }

  onResume(topic: string): void {
    guarded(() => this.instruments.resumes.add(1, { [TOPIC]: topic }));
  }

  onGap(topic: string): void {
    guarded(() => this.instruments.gaps.add(1, { [TOPIC]: topic }));
  }

  onRefusal(reason: RefusalReason): void {
    guarded(() => this.instruments.countRefusals(reason, 1));
  }
}
