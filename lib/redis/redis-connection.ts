import type { BrokerConnection, TopicKey, Entry, KeyListener } from '../broker/broker.js';
import type { Position } from '../broker/position.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { Commands } from './commands.js';
import { fromStream, heartbeatMs, namesOf, type Names } from './format.js';
import { Listener } from './listener.js';
import { Pacer } from './pacer.js';
import { openTopology, readSource, type Source } from './servers/source.js';
import type { Topology } from './servers/topology.js';
import { Writer } from './writing/writer.js';

const PAGE_SIZE = 128;
const PAGE_BYTES = 4 * 1024 * 1024;

interface Settings {
  readonly prefix: string;
  readonly timeoutMs: number;
  readonly waitForReplicas: number;
}

interface Parts {
  readonly topology: Topology;
  readonly commands: Commands;
  readonly writer: Writer;
  readonly listener: Listener;
  names(key: string): Names;
}

/** One app's use of Redis. Nothing is opened before its first use. */
export class RedisConnection implements BrokerConnection {
  private readonly pacer = new Pacer();
  private opened: Parts | undefined;

  constructor(
    private readonly source: Source,
    private readonly settings: Settings,
  ) {}

  append(topicKey: TopicKey, payload: string): Promise<Position> {
    return this.parts().writer.add(topicKey, payload);
  }

  head(topicKey: TopicKey): Promise<Position> {
    return this.parts().writer.add(topicKey);
  }

  async read({ key, history }: TopicKey, after: Position): Promise<Entry[] | undefined> {
    const { commands, names } = this.parts();
    const { head, events } = names(key);
    const [[seconds, micros], [offset, stamp], page] = await commands.run({
      script: 'trpcRead',
      keys: [head, events],
      args: () => [after.offset + 1, PAGE_SIZE, PAGE_BYTES],
      read: (reply) => reply,
    });
    if (offset === null) return undefined;
    if (Number(offset) === after.offset && stamp === after.stamp) return [];
    const entries = page.map(fromStream);
    const [first] = entries;
    if (first?.offset !== after.offset + 1 || first.previous !== after.stamp) return undefined;
    return Number(seconds) * 1000 + Number(micros) / 1000 - first.storedAt < history.ttlMs ? entries : undefined;
  }

  watch({ key, history }: TopicKey, keyListener: KeyListener): () => void {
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
    const commands: Commands = new Commands(topology, timeoutMs, this.pacer, () => writer.verifyAll());
    const listener = new Listener(topology, timeoutMs, this.pacer);
    const whenHeard = ({ live }: Names): Promise<void> | undefined => listener.whenBegun(live);
    const writer = new Writer(commands, this.pacer, { timeoutMs, waitForReplicas, names, whenHeard });
    return { topology, commands, writer, listener, names };
  }
}
