import { Logger } from '@nestjs/common';
import type { TopicKey } from '../../broker/broker.js';
import { newStamp, type Position } from '../../broker/position.js';
import type { Commands } from '../commands.js';
import { heartbeatMs, type Names } from '../format.js';
import type { Pacer } from '../pacer.js';
import type { ConnectedSocket } from '../servers/server-connection.js';
import { Acknowledged, type Acknowledgement } from './acknowledged.js';
import { PublishBatcher, type NewEvent } from './publish-batcher.js';
import { Replicas } from './replicas.js';

const LOSS_WARNING_MS = 10_000;
const logger = new Logger('TRPCPubSub');

export interface WriterSettings {
  readonly timeoutMs: number;
  readonly waitForReplicas: number;
  names(key: string): Names;
  /** If this node is just starting to listen to the key: resolves once it does. */
  whenHeard(names: Names): Promise<void> | undefined;
}

/** Appends events, and after a reconnect or a failover makes sure that Redis still has them. */
export class Writer {
  private readonly batcher: PublishBatcher;
  private readonly replicas: Replicas | undefined;
  private readonly acknowledged = new Acknowledged();
  private readonly verifying = new Set<string>();
  /** What to add to `performance.now()` for the time on a server, at least. */
  private readonly clocks = new WeakMap<ConnectedSocket, number>();
  /** Counts reconnects and failovers, one of which may come while a key is being verified. */
  private moves = 0;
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

  /** Without a payload, it only gives the newest position. */
  add(topicKey: TopicKey, payload?: string): Promise<Position> {
    return this.batcher.add(topicKey, payload);
  }

  /** Subscribers must hear of a loss even if this node never publishes to the key again. */
  verifyAll(): void {
    this.moves++;
    for (const key of this.acknowledged.keys()) this.verifySoon(key);
  }

  private verifySoon(key: string): void {
    if (this.verifying.has(key)) return;
    this.verifying.add(key);
    this.pacer.add(() => void this.verify(key));
  }

  private async verify(key: string): Promise<void> {
    const known = this.unverified(key);
    const moves = this.moves;
    let again = false;
    try {
      if (known) await this.add(known.topicKey);
    } catch (error) {
      again = (error as { code?: string }).code === 'SERVICE_UNAVAILABLE';
      if (!again) this.warn(`Redis may have lost events of "${key}", and refused the check: ${String(error)}`);
    }
    this.verifying.delete(key);
    if (again || moves !== this.moves) this.verifySoon(key);
  }

  /** Nothing while the key has no connection: getting one starts the checks again. */
  private unverified(key: string): Acknowledgement | undefined {
    const known = this.acknowledged.get(key);
    const session = known && this.commands.sessionFor(this.settings.names(key).head);
    return session && session !== known.session ? known : undefined;
  }

  private async store({ key, history }: TopicKey, events: NewEvent[], deadline: number): Promise<Position[]> {
    const names = this.settings.names(key);
    // Else a burst could run through the whole history before this node's newest subscriber hears any of it.
    await this.settings.whenHeard(names);
    const receipt = names.receipt + (events[0]?.seed ?? '');
    const known = this.acknowledged.get(key);
    const { session, restarted, positions } = await this.commands.run(
      {
        script: 'trpcAppend',
        keys: events.length > 0 ? [names.head, names.events, receipt] : [names.head, names.events],
        args: (session) => [
          ...(events.length > 0 ? [] : [receipt]),
          ...[names.live, history.size, history.ttlMs, history.ttlMs + 3 * heartbeatMs(history)],
          ...[2 * this.settings.timeoutMs, newStamp()],
          // A frozen server finds the batch in its socket when it thaws, which may be after the publish was rejected.
          Math.floor(deadline + (this.clocks.get(session) ?? Date.now() - performance.now())),
          ...(known && known.session !== session
            ? [known.position.offset, known.position.stamp, Math.floor(performance.now() - known.at)]
            : ['', '', '']),
          ...events.flatMap(({ seed, payload }) => [seed, payload]),
        ],
        read: async (reply, session, sentAt) => {
          this.clocks.set(session, Number(reply[1]) - performance.now());
          if (reply[0] === 'late') throw new Error('The event reached Redis too late, and was not stored.');
          const [outcome, , before, ...stamps] = reply;
          if (outcome === 'restarted') {
            this.warn(`Redis lost events that it had acknowledged, such as of "${key}". Their subscribers are told.`);
          }
          if (events.length > 0) await this.replicas?.confirm(session, sentAt);
          const positions = stamps.map((stamp, index) => ({ offset: Number(before) + index, stamp }));
          return { session, positions, restarted: outcome === 'restarted' };
        },
      },
      deadline,
    );
    if (events.length > 0) {
      this.acknowledged.add({
        topicKey: { key, history },
        position: positions.at(-1)!,
        at: performance.now(),
        session,
      });
    } else if (restarted) this.acknowledged.delete(key);
    else if (known) known.session = session;
    return positions;
  }

  /** One failover may hit thousands of keys. */
  private warn(message: string): void {
    if (performance.now() - this.warnedAt < LOSS_WARNING_MS) return;
    this.warnedAt = performance.now();
    logger.warn(message);
  }
}
