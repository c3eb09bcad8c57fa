import { Module, type DynamicModule } from '@nestjs/common';
import { Telemetry } from './telemetry.js';

/**
 * Gives each call and each `publish()` an OpenTelemetry span, and records the server's metrics.
 *
 * - The module uses the app's global providers and starts no SDK. Start one before the app, or start-up warns.
 * - Each call on a socket starts its own trace, with a link to the socket's handshake.
 * - Spans never hold an input or an error's message.
 *
 * @example
 * ```ts
 * import { Module } from '@nestjs/common';
 * import { TRPCModule } from 'nestjs-trpc-gateway';
 * import { TRPCTelemetryModule } from 'nestjs-trpc-gateway/otel';
 *
 * @Module({ imports: [TRPCModule.forRoot({ asRoutes: true }), TRPCTelemetryModule.forRoot()] })
 * export class AppModule {}
 * ```
 */
@Module({})
export class TRPCTelemetryModule {
  static forRoot(): DynamicModule {
    return { module: TRPCTelemetryModule, providers: [Telemetry] };
  }
}
