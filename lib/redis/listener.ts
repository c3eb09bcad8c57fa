import { Logger } from '@nestjs/common';
import type { KeyListener } from '../broker/broker.js';
import { fromMessage } from './format.js';
import type { Pacer } from './pacer.js';
import { isTransient } from './servers/redis-errors.js';
import type { ServerConnection, ConnectedSocket } from './servers/server-connection.js';
import { ServerConnections } from './servers/server-connections.js';
import type { Topology } from './servers/topology.js';

const CHANNELS_PER_COMMAND = 64;
const PING_MS = 1000;
const logger = new Logger('TRPCPubSub');

interface ChannelSubscription {
  readonly listener: KeyListener;
  /** Subscribes at the key's present primary, unless that is done. */
  readonly subscribeAtPrimary: () => void;
  /** Makes the listener ask for the key's head. */
  readonly checkHead: () => void;
  readonly heartbeat: NodeJS.Timeout;
  /** The socket on which the channel is subscribed, or is about to be. */
  socket?: ConnectedSocket;
  starting?: { subscribed: Promise<void>; release(): void };
}

/**
 * Receives the live events of the keys that this node has subscribers for, each key from its own primary. Any server
 * of a cluster would relay the events, but would not say when it has left the cluster or has missed some.
 */
export class Listener {
  private readonly subscriptions = new Map<string, ChannelSubscription>();
  private readonly connections: ServerConnections;
  private readonly batches = new Map<ConnectedSocket, string[]>();
  private readonly refused = new Set<ChannelSubscription>();
  private readonly awaitingPong = new WeakSet<ServerConnection>();
  private readonly pingTimer: NodeJS.Timeout;
  private channelsPerCommand = CHANNELS_PER_COMMAND;

  constructor(
    private readonly topology: Topology,
    private readonly timeoutMs: number,
    private readonly pacer: Pacer,
  ) {
    this.connections = new ServerConnections(topology, 'live events', {
      onOpen: ({ client }) => client.on('message', (channel: string, text: string) => this.onMessage(channel, text)),
      onReady: () => this.resubscribeAll(),
    });
    this.pingTimer = setInterval(() => this.retryAndPing(), Math.min(timeoutMs, PING_MS));
  }

  add(channel: string, listener: KeyListener, heartbeatMs: number): void {
    const isCurrent = (): boolean => this.subscriptions.get(channel) === subscription;
    const subscription: ChannelSubscription = {
      listener,
      subscribeAtPrimary: () => isCurrent() && this.subscribeAtPrimary(channel, subscription),
      checkHead: () => isCurrent() && listener.onPossibleGap(),
      // Asking for the head keeps the key from expiring, and finds a loss that nothing announced, such as a FLUSHALL.
      heartbeat: setInterval(() => this.pacer.add(subscription.checkHead), heartbeatMs),
    };
    let release!: () => void;
    const subscribed = new Promise<void>((resolve) => {
      const timer = setTimeout(() => release(), this.timeoutMs / 5);
      release = () => {
        clearTimeout(timer);
        subscription.starting = undefined;
        resolve();
      };
    });
    subscription.starting = { subscribed, release };
    this.subscriptions.set(channel, subscription);
    this.subscribeAtPrimary(channel, subscription);
  }

  /** While the first SUBSCRIBE of `channel` is under way: resolves when Redis has answered, or has taken too long. */
  whenSubscribed(channel: string): Promise<void> | undefined {
    return this.subscriptions.get(channel)?.starting?.subscribed;
  }

  remove(channel: string): void {
    const subscription = this.subscriptions.get(channel);
    if (!subscription) return;
    this.subscriptions.delete(channel);
    this.refused.delete(subscription);
    clearInterval(subscription.heartbeat);
    subscription.starting?.release();
    unsubscribe(channel, subscription.socket);
  }

  onTopologyChange(): void {
    this.connections.prune();
    this.resubscribeAll();
  }

  close(): void {
    clearInterval(this.pingTimer);
    this.connections.close();
  }

  private onMessage(channel: string, message: string): void {
    const listener = this.subscriptions.get(channel)?.listener;
    const entry = fromMessage(message);
    if (entry) listener?.onEntry(entry);
    else listener?.onPossibleGap();
  }

  private resubscribeAll(): void {
    for (const { subscribeAtPrimary } of this.subscriptions.values()) this.pacer.add(subscribeAtPrimary);
  }

  private subscribeAtPrimary(channel: string, subscription: ChannelSubscription): void {
    const socket = this.connections.for(channel)?.socket;
    if (!socket || socket === subscription.socket) return;
    unsubscribe(channel, subscription.socket);
    subscription.socket = socket;
    const batch = this.batches.get(socket);
    if (batch && batch.length < this.channelsPerCommand) return void batch.push(channel);
    const channels = [channel];
    this.batches.set(socket, channels);
    queueMicrotask(() => {
      this.batches.delete(socket);
      void this.subscribe(socket, channels);
    });
  }

  private async subscribe(socket: ConnectedSocket, batch: string[]): Promise<void> {
    const channels = batch.filter((channel) => this.subscriptions.get(channel)?.socket === socket);
    if (channels.length === 0) return;
    const subscriptions = channels.map((channel) => this.subscriptions.get(channel)!);
    const failure = await socket.connection.client.subscribe(...channels).then(
      () => undefined,
      (error: Error) => error,
    );
    const isRefused = failure !== undefined && !isTransient(failure);
    // Redis refuses a whole SUBSCRIBE for one forbidden channel, and a sharded service refuses channels of several slots.
    if (isRefused && channels.length > 1) {
      if (failure.message.includes('CROSSSLOT')) this.channelsPerCommand = 1;
      for (const channel of channels) void this.subscribe(socket, [channel]);
      return;
    }
    if (isRefused && this.refused.size === 0) {
      logger.error(`Redis refused SUBSCRIBE, so events will arrive up to 30 s late: ${failure.message}`);
    }
    for (const [index, subscription] of subscriptions.entries()) {
      if (this.subscriptions.get(channels[index]!) !== subscription || subscription.socket !== socket) continue;
      if (!failure || !this.refused.has(subscription)) this.pacer.add(subscription.checkHead);
      if (!failure || isRefused) subscription.starting?.release();
      if (failure) {
        subscription.socket = undefined;
        this.refused.add(subscription);
      } else this.refused.delete(subscription);
    }
  }

  private retryAndPing(): void {
    for (const { subscribeAtPrimary } of this.refused) this.pacer.add(subscribeAtPrimary);
    // A connection that only listens would never notice that its server has vanished.
    for (const connection of this.connections.all()) {
      if (!connection.socket || this.awaitingPong.has(connection)) {
        this.topology.refresh?.();
        continue;
      }
      const answered = (): boolean => this.awaitingPong.delete(connection);
      this.awaitingPong.add(connection);
      connection.client.ping().then(answered, answered);
    }
  }
}

function unsubscribe(channel: string, socket: ConnectedSocket | undefined): void {
  // UNSUBSCRIBE fails only on a lost connection, which has no subscriptions left.
  if (socket && socket.connection.socket === socket) socket.connection.client.unsubscribe(channel).catch(() => {});
}
