import { Logger } from '@nestjs/common';
import type { KeyListener } from '../broker/broker.js';
import { mayPass } from './commands.js';
import { fromMessage } from './format.js';
import type { Pacer } from './pacer.js';
import type { ServerConnection, ConnectedSocket } from './servers/server-connection.js';
import { ServerConnections } from './servers/server-connections.js';
import type { Topology } from './servers/topology.js';

const NAMES_A_COMMAND = 64;
const PULSE_MS = 1000;
const logger = new Logger('TRPCPubSub');

interface ChannelSubscription {
  readonly listener: KeyListener;
  /** Subscribes where the key's primary now is, unless that is done. */
  readonly place: () => void;
  readonly doubt: () => void;
  readonly heartbeat: NodeJS.Timeout;
  /** Where it has subscribed, or is about to. */
  session?: ConnectedSocket;
  starting?: { begun: Promise<void>; release(): void };
}

/**
 * Hears the live events of the keys that this node has subscribers for, each at its own primary. Any server of a
 * cluster would relay them, but would not tell when it has left the cluster or missed some.
 */
export class Listener {
  private readonly watches = new Map<string, ChannelSubscription>();
  private readonly links: ServerConnections;
  private readonly batches = new Map<ConnectedSocket, string[]>();
  private readonly refused = new Set<ChannelSubscription>();
  private readonly pinged = new WeakSet<ServerConnection>();
  private readonly pulse: NodeJS.Timeout;

  constructor(
    private readonly topology: Topology,
    private readonly timeoutMs: number,
    private readonly pacer: Pacer,
  ) {
    this.links = new ServerConnections(topology, 'live events', {
      onOpen: ({ client }) => client.on('message', (name: string, message: string) => this.hear(name, message)),
      onReady: () => this.placeAll(),
    });
    this.pulse = setInterval(() => this.beat(), Math.min(timeoutMs, PULSE_MS));
  }

  add(name: string, listener: KeyListener, heartbeatMs: number): void {
    const watch: ChannelSubscription = {
      listener,
      place: () => this.watches.get(name) === watch && this.place(name, watch),
      doubt: () => this.watches.get(name) === watch && listener.onDoubt(),
      // Asking for the head renews the key's lease, and finds a loss that nothing announced, such as a FLUSHALL.
      heartbeat: setInterval(() => this.pacer.add(watch.doubt), heartbeatMs),
    };
    let release!: () => void;
    const begun = new Promise<void>((resolve) => {
      const timer = setTimeout(() => release(), this.timeoutMs / 5);
      release = () => {
        clearTimeout(timer);
        watch.starting = undefined;
        resolve();
      };
    });
    watch.starting = { begun, release };
    this.watches.set(name, watch);
    this.place(name, watch);
  }

  /** If a watch of `name` is still starting: resolves once it has begun, or has taken too long. */
  whenBegun(name: string): Promise<void> | undefined {
    return this.watches.get(name)?.starting?.begun;
  }

  remove(name: string): void {
    const watch = this.watches.get(name);
    if (!watch) return;
    this.watches.delete(name);
    this.refused.delete(watch);
    clearInterval(watch.heartbeat);
    watch.starting?.release();
    unsubscribe(name, watch.session);
  }

  onTopologyChange(): void {
    this.links.prune();
    this.placeAll();
  }

  close(): void {
    clearInterval(this.pulse);
    this.links.close();
  }

  private hear(name: string, message: string): void {
    const listener = this.watches.get(name)?.listener;
    const entry = fromMessage(message);
    if (entry) listener?.onEntry(entry);
    else listener?.onDoubt();
  }

  private placeAll(): void {
    for (const { place } of this.watches.values()) this.pacer.add(place);
  }

  private place(name: string, watch: ChannelSubscription): void {
    const session = this.links.for(name)?.session;
    if (!session || session === watch.session) return;
    unsubscribe(name, watch.session);
    watch.session = session;
    const batch = this.batches.get(session);
    if (batch && batch.length < NAMES_A_COMMAND) return void batch.push(name);
    const names = [name];
    this.batches.set(session, names);
    queueMicrotask(() => {
      this.batches.delete(session);
      void this.subscribe(session, names);
    });
  }

  private async subscribe(session: ConnectedSocket, batch: string[]): Promise<void> {
    const names = batch.filter((name) => this.watches.get(name)?.session === session);
    if (names.length === 0) return;
    const watches = names.map((name) => this.watches.get(name)!);
    const failure = await session.link.client.subscribe(...names).then(
      () => undefined,
      (error: Error) => error,
    );
    if (failure && !mayPass(failure) && this.refused.size === 0) {
      logger.error(`Redis refused SUBSCRIBE, so events will arrive up to 30 s late: ${failure.message}`);
    }
    for (const [index, watch] of watches.entries()) {
      if (this.watches.get(names[index]!) !== watch || watch.session !== session) continue;
      if (!failure || !this.refused.has(watch)) this.pacer.add(watch.doubt);
      if (!failure || !mayPass(failure)) watch.starting?.release();
      if (failure) {
        watch.session = undefined;
        this.refused.add(watch);
      } else this.refused.delete(watch);
    }
  }

  private beat(): void {
    for (const { place } of this.refused) this.pacer.add(place);
    // A connection that only listens would never notice that its peer has vanished.
    for (const link of this.links.all()) {
      if (!link.session || this.pinged.has(link)) {
        this.topology.doubt?.();
        continue;
      }
      const answered = (): boolean => this.pinged.delete(link);
      this.pinged.add(link);
      link.client.ping().then(answered, answered);
    }
  }
}

function unsubscribe(name: string, session: ConnectedSocket | undefined): void {
  // It fails only on a lost connection, which has no subscriptions left.
  if (session && session.link.session === session) session.link.client.unsubscribe(name).catch(() => {});
}
