/** The parts of a `TRPCClientError` that decide whether and when to try again. */
export interface LinkError {
  readonly shape?: { code?: unknown } | null;
  readonly data?: { retryAfterMs?: unknown } | null;
  readonly cause?: unknown;
}

/** tRPC's JSON-RPC codes for 429 and for every 5xx. An error formatter may drop `data.httpStatus`, but not `code`. */
const TRANSIENT_CODES: unknown[] = [-32029, -32603];

const FIRST_DELAY_MS = 500;
const LONGEST_DELAY_MS = 30_000;
/** An attempt that lasts this long has succeeded, so the next failure gets the first delay again. */
const STABLE_MS = 10_000;
/** `setTimeout` fires at once for a longer delay. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Whether the error is a 429, a 5xx or a lost connection. */
export function isTransient(error: LinkError): boolean {
  if (error.shape) return TRANSIENT_CODES.includes(error.shape.code);
  // The `eventsource` package reports the HTTP status of a refused stream as `code`. Browsers report no status.
  const status = (error.cause as { code?: unknown } | null | undefined)?.code;
  return typeof status !== 'number' || status < 400 || status >= 500 || status === 429;
}

/** Schedules the attempts of one subscription, with exponential back-off and jitter. */
export class BackOff {
  private failures = 0;
  private attemptedAt = Date.now();
  private timer: ReturnType<typeof setTimeout> | undefined;

  /** Calls `attempt` after the next delay, which is added to the server's `retryAfterMs`. */
  schedule(attempt: () => void, error?: LinkError): void {
    if (Date.now() - this.attemptedAt >= STABLE_MS) this.reset();
    const longestMs = Math.min(FIRST_DELAY_MS * 2 ** this.failures++, LONGEST_DELAY_MS);
    const retryAfterMs = Math.max(Number(error?.data?.retryAfterMs) || 0, 0);
    const delayMs = retryAfterMs + (longestMs * (1 + Math.random())) / 2;
    this.cancel();
    this.timer = setTimeout(
      () => {
        this.attemptedAt = Date.now();
        attempt();
      },
      Math.min(delayMs, LONGEST_TIMER_MS),
    );
  }

  reset(): void {
    this.failures = 0;
  }

  cancel(): void {
    clearTimeout(this.timer);
  }
}
