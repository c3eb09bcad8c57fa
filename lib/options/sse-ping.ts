import { Logger } from '@nestjs/common';
import type { TRPCModuleOptions } from './options.js';
import { MAX_TIMER_MS } from '../values/timer-limit.js';

/** Most proxies close a connection after a minute of silence. */
const DEFAULT_MS = 15_000;
/** tRPC's default for pings that are enabled without an interval. */
const ENABLED_MS = 1000;

/** How long an SSE stream is silent before it gets a ping, or 0 for never. */
export function toSsePingMs({ ping, client }: TRPCModuleOptions['sse'] = {}): number {
  const intervalMs = ping?.intervalMs ?? (ping?.enabled ? ENABLED_MS : DEFAULT_MS);
  if (ping?.enabled === false || !(intervalMs > 0 && intervalMs <= MAX_TIMER_MS)) return 0;
  const patienceMs = client?.reconnectAfterInactivityMs;
  if (!patienceMs || intervalMs < patienceMs) return intervalMs;
  if (ping?.intervalMs !== undefined) {
    new Logger('TRPCModule').warn(
      `"sse.ping.intervalMs" is not below "sse.client.reconnectAfterInactivityMs", so idle clients would reconnect for nothing. Pings go every ${patienceMs / 2} ms instead.`,
    );
  }
  return patienceMs / 2;
}
