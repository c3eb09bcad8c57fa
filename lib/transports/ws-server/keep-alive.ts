import { performance } from 'node:perf_hooks';

/** What a keep-alive watches. */
export interface Pingable {
  ping(): void;
  onSilence(): void;
}

/** Pings after `pingMs` of silence and gives up after `pongWaitMs` more, without touching a timer for each message. */
export class KeepAlive {
  private heardAt = performance.now();
  private isPinging = false;
  private timer: NodeJS.Timeout;

  constructor(
    private readonly timing: { pingMs: number; pongWaitMs: number },
    private readonly watched: Pingable,
  ) {
    this.timer = setTimeout(KeepAlive.check, timing.pingMs, this);
  }

  heard(): void {
    this.heardAt = performance.now();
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
    // After a stall of this process, timers run before the answer that has long arrived is read.
    if (self.isPinging) return void setImmediate(() => self.isPinging && self.watched.onSilence());
    const left = self.heardAt + self.timing.pingMs - performance.now();
    if (left >= 1) return self.wait(left);
    self.isPinging = true;
    self.wait(self.timing.pongWaitMs);
    self.watched.ping();
  }
}
