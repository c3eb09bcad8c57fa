import { performance } from 'node:perf_hooks';
import { afterPendingReads } from './read-pause.js';

/** The connection that a keep-alive monitors. */
export interface Pingable {
  ping(): void;
  onSilence(): void;
}

/**
 * Pings after `pingMs` of silence, and gives up after `pongWaitMs` more. A message only updates a timestamp, which is
 * cheaper than resetting a timer.
 */
export class KeepAlive {
  private activeAt = performance.now();
  private isPinging = false;
  private timer: NodeJS.Timeout;

  constructor(
    private readonly timing: { pingMs: number; pongWaitMs: number },
    private readonly connection: Pingable,
  ) {
    this.timer = setTimeout(KeepAlive.check, timing.pingMs, this);
  }

  onActivity(): void {
    this.activeAt = performance.now();
    if (!this.isPinging) return;
    this.isPinging = false;
    this.wait(this.timing.pingMs);
  }

  stop(): void {
    this.isPinging = false;
    clearTimeout(this.timer);
  }

  private wait(ms: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(KeepAlive.check, ms, this);
  }

  private static check(self: KeepAlive): void {
    if (self.isPinging) return afterPendingReads(() => self.isPinging && self.connection.onSilence());
    const left = self.activeAt + self.timing.pingMs - performance.now();
    if (left >= 1) return self.wait(left);
    self.isPinging = true;
    self.wait(self.timing.pongWaitMs);
    self.connection.ping();
  }
}
