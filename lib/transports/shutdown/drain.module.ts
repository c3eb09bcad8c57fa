import type { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Logger, Module } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { HttpTransport } from '../http/http-transport.js';
import { TerminusGrace } from './grace.js';

const POLL_MS = 5;
/** A server that listens for this long after the drain is being kept up on purpose. */
const LINGER_MS = 1000;

/** Whether no request is being answered on it. Node has no public way to ask; an upgraded socket has no parser. */
function isSpare(socket: Socket & { parser?: unknown; _httpMessage?: unknown }): boolean {
  return socket.parser ? !socket._httpMessage : socket.bytesRead === 0;
}

/** Nest 10 shuts down the farthest module first. There, this one has the drain begin before its own turn. */
@Module({})
class FarthestModule {
  drain: { onModuleDestroy(): Promise<void>; beforeApplicationShutdown(): void } | undefined;

  async onModuleDestroy(): Promise<void> {
    await this.drain?.onModuleDestroy();
  }

  beforeApplicationShutdown(): void {
    this.drain?.beforeApplicationShutdown();
  }
}

/** Sees clients off at shutdown, while all of the app's providers are still alive. */
@Module({ imports: [FarthestModule] })
export class DrainModule {
  private readonly connections = new Set<Socket>();
  private server: Server | undefined;
  private grace: TerminusGrace | undefined;
  private drained: Promise<void> | undefined;
  private sweeper: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly inFlight: InFlightTracker,
    private readonly adapterHost: HttpAdapterHost,
    private readonly http: HttpTransport,
    private readonly modules: ModulesContainer,
  ) {
    // Nest has no hook before onModuleDestroy, and calls that by a module's distance from the root, nearest first.
    for (const module of modules.values()) {
      if (module.metatype === DrainModule) module.distance = -1;
      if (module.metatype === FarthestModule) module.distance = Infinity;
    }
  }

  onModuleInit(): void {
    const { connections } = this;
    function forget(this: Socket): void {
      connections.delete(this);
    }
    const remember = (socket: Socket): unknown => connections.add(socket.on('close', forget));
    for (const { instance } of this.modules.values()) if (instance instanceof FarthestModule) instance.drain = this;
    this.grace ??= new TerminusGrace(this.modules);
    this.server = this.adapterHost.httpAdapter?.getHttpServer();
    this.server?.on('connection', remember).on('secureConnection', remember);
  }

  onModuleDestroy(): Promise<void> {
    return (this.drained ??= this.drain());
  }

  private async drain(): Promise<void> {
    const { inFlight } = this;
    const { drainDelayMs, drainTimeoutMs } = this.settings;
    this.http.turnStreamsAway();
    if (!inFlight.isDraining) await Promise.all([this.grace?.wait(), drainDelayMs > 0 && sleep(drainDelayMs)]);
    const deadline = performance.now() + drainTimeoutMs;
    inFlight.isDraining = true;
    for (const client of inFlight.clients) client.drain();
    while (!inFlight.isIdle && performance.now() < deadline) await sleep(POLL_MS);
    if (inFlight.isIdle) return;

    const { runningCalls, cleanups, clients } = inFlight;
    new Logger('TRPCModule').warn(
      `Gave up after drainTimeoutMs (${drainTimeoutMs} ms) on ${runningCalls} calls, ${cleanups} cleanups and ${clients.size} clients.`,
    );
    for (const client of clients) client.terminate();
  }

  /**
   * A closing server waits, with no timeout, for a connection that was never used or has sent half of its headers.
   * A client that cancels a stream often opens such a spare one.
   */
  beforeApplicationShutdown(): void {
    let warnAt = performance.now() + LINGER_MS;
    const refused = this.inFlight.refusals.shutdown;
    this.sweeper ??= setInterval(() => {
      if (!this.server?.listening) {
        for (const socket of this.connections) if (isSpare(socket)) socket.destroy();
      } else if (performance.now() > warnAt && this.inFlight.refusals.shutdown > refused) {
        warnAt = Infinity;
        new Logger('TRPCModule').warn(
          'Procedures are refusing calls while a shutdown hook keeps the controllers serving. If that hook waits for a load balancer, set drainDelayMs in its place.',
        );
      }
    }, POLL_MS).unref();
  }

  onApplicationShutdown(): void {
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }
}
