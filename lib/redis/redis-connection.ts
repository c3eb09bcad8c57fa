import type { BrokerConnection, TopicKey, Entry, Head, KeyListener, StreamStore } from '../broker/broker.js';
import { isSamePosition, type Position } from '../broker/position.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { Commands } from './commands.js';
import { fromStream, heartbeatMs, namesOf, type Names } from './format.js';
import { Listener } from './listener.js';
import { Pacer } from './pacer.js';
import { RedisPresence } from './redis-presence.js';
import { ServerChecks } from './servers/server-checks.js';
import { openTopology, readSource, type Source } from './servers/source.js';
import type { Topology } from './servers/topology.js';
import { Writer } from './writing/writer.js';

/** A producer's lease must outlast an ordinary pause of its event loop. */
const MIN_LEASE_MS = 3000;
const PAGE_SIZE = 128;
const PAGE_BYTES = 4 * 1024 * 1024;

interface Settings {
  readonly prefix: string;
  readonly timeoutMs: number;
  readonly waitForReplicas: number;
}

interface Page {
  readonly head: Position;
  readonly entries: Entry[];
  /** Whether the log began anew after Redis had lost events. */
  readonly wasRestarted: boolean;
}

interface Parts {
  readonly topology: Topology;
  readonly commands: Commands;
  readonly writer: Writer;
  readonly listener: Listener;
  names(key: string): Names;
}

/** One app's use of Redis. No connection is opened before the first use. */
export class RedisConnection implements BrokerConnection {
  readonly streams: StreamStore;
  readonly presence = new RedisPresence(() => this.parts());
  private readonly pacer = new Pacer();
  private opened: Parts | undefined;

  constructor(
    private readonly source: Source,
    private readonly settings: Settings,
  ) {
    this.streams = {
      leaseMs: Math.max(3 * settings.timeoutMs, MIN_LEASE_MS),
      claim: (topicKey, producerId) => this.parts().writer.claim(topicKey, producerId),
      write: (topicKey, write) => this.parts().writer.write(topicKey, write),
      end: (topicKey) => this.parts().writer.end(topicKey),
      start: (topicKey) => this.start(topicKey),
    };
  }

  append(topicKey: TopicKey, payload: string, idempotencyKey?: string): Promise<Position> {
    return this.parts().writer.add(topicKey, payload, idempotencyKey);
  }

  head(topicKey: TopicKey): Promise<Head> {
    return this.parts().writer.add(topicKey);
  }

  async read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined> {
    const page = await this.readPage(topicKey, after.offset + 1, PAGE_SIZE);
    if (page && isSamePosition(page.head, after)) return [];
    return page?.entries[0]?.previous === after.stamp ? page.entries : undefined;
  }

  listen({ key, history }: TopicKey, keyListener: KeyListener): () => void {
    const { listener, names } = this.parts();
    const { live } = names(key);
    listener.add(live, keyListener, heartbeatMs(history));
    return () => listener.remove(live);
  }

  async close(): Promise<void> {
    this.pacer.close();
    this.opened?.commands.close();
    this.opened?.listener.close();
    this.opened?.topology.close?.();
  }

  private async start(topicKey: TopicKey): Promise<Position | undefined> {
    // This creates the log of a new key, and waits for the key's earlier writes.
    await this.head(topicKey);
    const page = await this.readPage(topicKey, 1, 1);
    if (!page || page.wasRestarted) return undefined;
    const stamp = page.head.offset === 0 ? page.head.stamp : page.entries[0]?.previous;
    return stamp === undefined ? undefined : { offset: 0, stamp };
  }

  /** `undefined` for a key without a log. The page has no entries unless the history holds the event at `from`. */
  private async readPage({ key, history }: TopicKey, from: number, count: number): Promise<Page | undefined> {
    const { commands, names } = this.parts();
    const { head, events } = names(key);
    const reply = await commands.run({
      script: 'trpcRead',
      keys: [head, events],
      args: () => [from, count, PAGE_BYTES, history.ttlMs],
      read: (reply) => reply,
    });
    if (reply.length === 0) return undefined;
    const [offset, stamp, expiredAt, wasRestarted, stored] = reply;
    const entries = stored.map(fromStream);
    const holdsFirst = entries[0]?.offset === from && entries[0].storedAt > Number(expiredAt);
    const position = { offset: Number(offset), stamp };
    return { head: position, entries: holdsFirst ? entries : [], wasRestarted: Number(wasRestarted) === 1 };
  }

  private parts(): Parts {
    return (this.opened ??= inEmptyAsyncContext(() => this.open()));
  }

  private open(): Parts {
    const { prefix, timeoutMs, waitForReplicas } = this.settings;
    const { client, keyPrefix, db } = readSource(this.source);
    const names = (key: string): Names => namesOf(keyPrefix + prefix, db, key);
    const topology = openTopology(client, timeoutMs, () => {
      commands.onTopologyChange();
      listener.onTopologyChange();
    });
    const checks = new ServerChecks({ cluster: client.isCluster, wait: waitForReplicas > 0 });
    const commands: Commands = new Commands(topology, timeoutMs, this.pacer, checks, () => writer.verifyAll());
    const listener = new Listener(topology, timeoutMs, this.pacer);
    const whenSubscribed = ({ live }: Names): Promise<void> | undefined => listener.whenSubscribed(live);
    const writer = new Writer(commands, this.pacer, {
      timeoutMs,
      leaseMs: this.streams.leaseMs,
      waitForReplicas,
      names,
      whenSubscribed,
    });
    return { topology, commands, writer, listener, names };
  }
}
