import { Logger } from '@nestjs/common';
import { isUnavailable, type Head, type TopicKey, type StreamWrite } from '../../broker/broker.js';
import { newStamp, type Position } from '../../broker/position.js';
import { keyHasEnded } from '../../broker/stream-end.js';
import type { Commands } from '../commands.js';
import { fromStreamState, headTtlMs, idempotencyName, toStoredEnd, type Names } from '../format.js';
import type { Pacer } from '../pacer.js';
import type { ConnectedSocket } from '../servers/server-connection.js';
import { Acknowledged, type Acknowledgement } from './acknowledged.js';
import { PublishBatcher, type BatchResult, type NewEvent } from './publish-batcher.js';
import { Replicas } from './replicas.js';
import { ServerClocks } from './server-clocks.js';

const LOSS_WARNING_MS = 10_000;
const logger = new Logger('TRPCPubSub');

export interface WriterSettings {
  readonly timeoutMs: number;
  readonly leaseMs: number;
  readonly waitForReplicas: number;
  names(key: string): Names;
  /** While this node is still subscribing to the key's channel: resolves when the subscription has begun. */
  whenSubscribed(names: Names): Promise<void> | undefined;
}

/** Writes events and streams. After a reconnect or a failover, checks that Redis still has what it acknowledged. */
export class Writer {
  private readonly batcher: PublishBatcher;
  private readonly replicas: Replicas | undefined;
  private readonly acknowledged = new Acknowledged();
  private readonly verifying = new Set<string>();
  private readonly clocks = new ServerClocks();
  /** Counts reconnects and failovers, because another may happen while a key is being verified. */
  private serverChanges = 0;
  private warnedAt = -Infinity;

  constructor(
    private readonly commands: Commands,
    private readonly pacer: Pacer,
    private readonly settings: WriterSettings,
  ) {
    this.batcher = new PublishBatcher(
      (topicKey, events, deadline) => this.store(topicKey, events, deadline),
      settings.timeoutMs,
    );
    this.replicas = settings.waitForReplicas > 0 ? new Replicas(settings.waitForReplicas) : undefined;
  }

  /** Without a payload, only reads the head. */
  add(topicKey: TopicKey, payload?: string, idempotencyKey?: string): Promise<Head> {
    if (payload === undefined || idempotencyKey === undefined) return this.batcher.add(topicKey, payload);
    return this.batcher.addAlone(topicKey, async (deadline) => {
      const { positions } = await this.store(topicKey, [{ seed: newStamp(), payload }], deadline, idempotencyKey);
      if (!positions[1]) throw keyHasEnded(topicKey);
      return positions[1];
    });
  }

  async claim(topicKey: TopicKey, producerId: string): Promise<boolean> {
    return (await this.changeStream(topicKey, 'claim', { producerId, written: 0, payloads: [] })).holdsKey;
  }

  async write(topicKey: TopicKey, write: StreamWrite): Promise<boolean> {
    return (await this.changeStream(topicKey, 'write', write)).holdsKey;
  }

  async end(topicKey: TopicKey): Promise<void> {
    const write = { producerId: '', written: 0, payloads: [], end: {} };
    const { holdsKey, position, socket } = await this.changeStream(topicKey, 'end', write);
    // A failover may lose the end as it may lose an event, and subscribers would then wait for ever.
    if (holdsKey) this.acknowledged.add({ topicKey, position, at: performance.now(), socket, isEnd: true });
  }

  /**
   * Checks every recent key, because subscribers must learn of a loss even if this node never publishes to the key
   * again.
   */
  verifyAll(): void {
    this.serverChanges++;
    for (const key of this.acknowledged.keys()) this.verifySoon(key);
  }

  private verifySoon(key: string): void {
    if (this.verifying.has(key)) return;
    this.verifying.add(key);
    this.pacer.add(() => void this.verify(key));
  }

  private async verify(key: string): Promise<void> {
    const known = this.unverified(key);
    const serverChanges = this.serverChanges;
    let again = false;
    try {
      const head = known && (await this.add(known.topicKey));
      if (known?.isEnd && !head!.end) await this.end(known.topicKey);
    } catch (error) {
      again = isUnavailable(error);
      if (!again) this.warn(`Redis may have lost events of "${key}", and refused the check: ${String(error)}`);
    }
    this.verifying.delete(key);
    if (again || serverChanges !== this.serverChanges) this.verifySoon(key);
  }

  /**
   * The key's acknowledgement, if the key's socket has changed since. A key with no socket is checked after its next
   * connect.
   */
  private unverified(key: string): Acknowledgement | undefined {
    const known = this.acknowledged.get(key);
    const socket = known && this.commands.socketFor(this.settings.names(key).head);
    return socket && socket !== known.socket ? known : undefined;
  }

  private changeStream(
    topicKey: TopicKey,
    action: 'claim' | 'write' | 'end',
    { producerId, written, payloads, end }: StreamWrite,
  ): Promise<{ holdsKey: boolean; position: Position; socket: ConnectedSocket }> {
    const { key, history } = topicKey;
    const names = this.settings.names(key);
    const settings = [action, names.live, history.size, this.settings.leaseMs, newStamp()];
    return this.batcher.addAlone(topicKey, async (deadline) => {
      await this.settings.whenSubscribed(names);
      return this.commands.run(
        {
          script: 'trpcStream',
          keys: [names.head, names.events],
          needsWait: true,
          args: (socket) => [
            ...[...settings, producerId, written, toStoredEnd(end), this.clocks.notAfter(socket, deadline)],
            ...payloads,
            history.ttlMs,
          ],
          read: async (reply, socket, sentAt) => {
            const [outcome, , offset, stamp] = this.clocks.accept(socket, reply);
            await this.replicas?.confirm(socket, sentAt);
            return { holdsKey: outcome === 'stored', position: { offset: Number(offset), stamp }, socket };
          },
        },
        deadline,
      );
    });
  }

  private async store(
    { key, history }: TopicKey,
    events: NewEvent[],
    deadline: number,
    idempotencyKey?: string,
  ): Promise<BatchResult> {
    const names = this.settings.names(key);
    // Without this wait, a burst could run through the whole history before this node's newest subscriber hears any of it.
    await this.settings.whenSubscribed(names);
    const [receipt, receiptTtlMs] =
      idempotencyKey === undefined
        ? [names.receipt + (events[0]?.seed ?? ''), 2 * this.settings.timeoutMs]
        : [idempotencyName(names, idempotencyKey), history.ttlMs];
    const known = this.acknowledged.get(key);
    const { socket, outcome, positions, stream } = await this.commands.run(
      {
        script: 'trpcAppend',
        keys: events.length > 0 ? [names.head, names.events, receipt] : [names.head, names.events],
        needsWait: events.length > 0,
        args: (socket) => [
          ...(events.length > 0 ? [] : [receipt]),
          ...[names.live, history.size, headTtlMs(history), receiptTtlMs, newStamp()],
          this.clocks.notAfter(socket, deadline),
          ...(known && known.socket !== socket
            ? [known.position.offset, known.position.stamp, Math.floor(performance.now() - known.at)]
            : ['', '', '']),
          ...events.flatMap(({ seed, payload }) => [seed, payload]),
          history.ttlMs,
        ],
        read: async (reply, socket, sentAt) => {
          const [outcome, , stream, before, ...stamps] = this.clocks.accept(socket, reply);
          if (outcome === 'restarted') {
            this.warn(`Redis lost events that it had acknowledged, such as of "${key}". Their subscribers are told.`);
          }
          if (stamps.length > 1) await this.replicas?.confirm(socket, sentAt);
          const positions = stamps.map((stamp, index) => ({ offset: Number(before) + index, stamp }));
          return { socket, outcome, positions, stream: fromStreamState(stream) };
        },
      },
      deadline,
    );
    // These two outcomes come before the script's check for lost events, and store nothing.
    if (outcome === 'repeated' || outcome === 'ended') return { positions, stream };
    if (events.length > 0) {
      const position = positions.at(-1)!;
      this.acknowledged.add({ topicKey: { key, history }, position, at: performance.now(), socket });
    } else if (outcome === 'restarted' && !known?.isEnd) this.acknowledged.delete(key);
    else if (known && (stream.end || !known.isEnd)) known.socket = socket;
    return { positions, stream };
  }

  /** Logs at most one warning in ten seconds, because one failover may affect thousands of keys. */
  private warn(message: string): void {
    if (performance.now() - this.warnedAt < LOSS_WARNING_MS) return;
    this.warnedAt = performance.now();
    logger.warn(message);
  }
}
