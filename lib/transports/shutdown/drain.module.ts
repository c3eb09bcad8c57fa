import { createServer, IncomingMessage, ServerResponse } from 'node:http';
import { Socket, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Logger, Module } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { probeReach } from '../../reaches/reach.js';
import { finishPasses } from '../../scheduling/paced-loop.js';
import { HttpTransport } from '../http/http-transport.js';
import { TerminusGrace } from './grace.js';

const POLL_MS = 5;
/** If the server still listens this long after the drain, a shutdown hook of the app is keeping it up on purpose. */
const LINGER_MS = 1000;

/** Whether `socket` has no request in progress. Node has no public way to ask. An upgraded socket has no parser. */
function isSpare(socket: Socket & { parser?: unknown; _httpMessage?: unknown }): boolean {
  return socket.parser ? !socket._httpMessage : socket.bytesRead === 0;
}

function canTellSpareSockets(): boolean {
  const socket = new Socket();
  createServer().emit('connection', socket);
  new ServerResponse(new IncomingMessage(socket)).assignSocket(socket);
  const isFound = 'parser' in socket && '_httpMessage' in socket;
  socket.destroy();
  return probeReach(isFound, {
    package: 'node',
    member: "a socket's parser and _httpMessage",
    loss: 'a connection that was never used can hold up shutdown',
  });
}

/** Starts the drain on Nest 10, which shuts down the module that is farthest from the root first. */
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

/** Drains clients at shutdown, while all of the app's providers are still alive. */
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
    // Nest has no hook before onModuleDestroy. `NestApplicationContext.callDestroyHook()` orders modules by their
    // distance from the root, so these distances put the drain first.
    for (const module of modules.values()) {
      if (module.metatype === DrainModule) {
        probeReach(typeof module.distance === 'number', {
          package: '@nestjs/core',
          member: "a module's distance from the root",
          loss: 'providers may be destroyed at shutdown while calls are still running',
        });
        module.distance = -1;
      }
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
    if (canTellSpareSockets()) this.server?.on('connection', remember).on('secureConnection', remember);
  }

  onModuleDestroy(): Promise<void> {
    return (this.drained ??= this.drain());
  }

  private async drain(): Promise<void> {
    const { inFlight } = this;
    const { drainDelayMs, drainTimeoutMs } = this.settings;
    this.http.refuseNewStreams();
    if (!inFlight.isDraining) await Promise.all([this.grace?.wait(), drainDelayMs > 0 && sleep(drainDelayMs)]);
    const deadline = performance.now() + drainTimeoutMs;
    finishPasses();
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
   * Destroys spare connections once the server has stopped listening. `server.close()` waits for ever for a connection
   * that was never used or has sent half of its headers. A client that cancels a stream often opens such a connection.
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
