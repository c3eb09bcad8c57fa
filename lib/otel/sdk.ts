import { Logger } from '@nestjs/common';

/** The name of our tracer and our meter. */
export const SCOPE = 'nestjs-trpc-gateway';
export const SYSTEM = 'trpc';

let hasFailed = false;

/**
 * Runs `task`, which calls the app's samplers, processors or propagators. An error in that code is logged once, and
 * never fails a call.
 */
export function guarded<T>(task: () => T): T | undefined {
  try {
    return task();
  } catch (cause) {
    if (!hasFailed) {
      const message = `The OpenTelemetry SDK threw, and telemetry is being lost. This is logged once. ${String(cause)}`;
      new Logger('TRPCTelemetryModule').error(message, (cause as Error | undefined)?.stack);
    }
    hasFailed = true;
    return undefined;
  }
}
