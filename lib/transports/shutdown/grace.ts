import type { ModulesContainer } from '@nestjs/core';
import { probeReach } from '../../reaches/reach.js';

interface Waiter {
  beforeApplicationShutdown(signal?: string): unknown;
}

/**
 * Moves Terminus's grace period to before the drain. Terminus's `GracefulShutdownService` keeps an app serving after
 * SIGTERM by waiting in `beforeApplicationShutdown`. Nest calls that hook after it has destroyed the providers, which
 * is after the drain.
 */
export class TerminusGrace {
  private readonly waiters: Waiter[];
  private wasTerminated = false;

  constructor(modules: ModulesContainer) {
    const terminus = [...modules.values()].filter(({ metatype }) => metatype.name === 'TerminusModule');
    const instances = terminus.flatMap(({ providers }) => [...providers.values()].map(({ instance }) => instance));
    this.waiters = [...new Set(instances)].filter(
      (instance): instance is Waiter =>
        typeof (instance as Partial<Waiter> | null)?.beforeApplicationShutdown === 'function',
    );
    probeReach(terminus.length === 0 || this.waiters.length > 0, {
      package: '@nestjs/terminus',
      member: 'the provider that waits for gracefulShutdownTimeoutMs',
      loss: 'procedures stop serving before that time has passed (drainDelayMs makes them wait)',
    });
    // Nest does not pass the signal to onModuleDestroy, so this class listens for the signal itself.
    if (this.waiters.length > 0) process.prependOnceListener('SIGTERM', this.onSigterm);
  }

  async wait(): Promise<void> {
    process.off('SIGTERM', this.onSigterm);
    if (!this.wasTerminated) return;
    const waits = this.waiters.splice(0).map(async (waiter) => {
      const waiting = waiter.beforeApplicationShutdown('SIGTERM');
      // Nest's own call gets the same promise, so Terminus waits once and Nest hears of a failure.
      waiter.beforeApplicationShutdown = () => waiting;
      await waiting;
    });
    await Promise.allSettled(waits);
  }

  private readonly onSigterm = (): void => {
    this.wasTerminated = true;
    // If the app has no shutdown hooks, only this listener has kept the signal from ending the process, so the signal
    // is sent again.
    if (process.listenerCount('SIGTERM') === 0) process.kill(process.pid, 'SIGTERM');
  };
}
