import type { WebSocket } from 'ws';
import type { CallRequest, ToPage, ToServer } from '../shared/messages.js';
import { probeApp } from './app-status.js';
import type { Catalog } from './catalog/catalog.js';
import { failureOf } from './relay/failure.js';
import { SubscriptionRelay } from './relay/subscription-relay.js';
import { HttpConnection } from './relay/http-connection.js';
import type { AppConnection } from './relay/app-connection.js';
import { runCall } from './relay/run-call.js';
import { WebSocketConnection } from './relay/websocket-connection.js';

/** Subscriptions hold back their updates while the page's socket has more than this many bytes unsent. */
const MAX_BUFFERED_BYTES = 1 << 20;

interface RunningCall {
  stop(): void;
  drop?(): void;
  reconnect?(): void;
}

/** The server's side of one open page. When the page closes, all of its calls are stopped. */
export class PageConnection {
  private readonly calls = new Map<number, RunningCall>();

  constructor(
    private readonly socket: WebSocket,
    private readonly url: URL,
    private readonly catalog: Catalog,
  ) {
    const stopProbing = probeApp(url, (isUp) => this.send({ kind: 'app', url: url.href, isUp }));
    socket.on('message', (data) => {
      try {
        this.receive(JSON.parse(String(data)) as ToServer);
      } catch (error) {
        process.stderr.write(`A message of the page could not be handled: ${failureOf(error).message}\n`);
        socket.close(1008);
      }
    });
    socket.on('error', () => socket.terminate());
    socket.on('close', () => {
      stopProbing();
      for (const call of this.calls.values()) call.stop();
    });
    this.showProject();
  }

  showProject(): void {
    const { project } = this.catalog;
    if (project) this.send({ kind: 'project', project });
  }

  private send(message: ToPage): void {
    this.socket.send(JSON.stringify(message));
  }

  private receive(message: ToServer): void {
    switch (message.kind) {
      case 'describe': {
        const detail = this.catalog.describe(message.path);
        return detail && this.send({ kind: 'detail', detail });
      }
      case 'call':
        return this.call(message);
      case 'stop':
      case 'drop':
      case 'reconnect':
        return this.calls.get(message.id)?.[message.kind]?.();
      default:
        throw new Error('Its kind is unknown.');
    }
  }

  private call(call: CallRequest): void {
    const { id } = call;
    if (this.calls.has(id)) throw new Error('Its id is in use.');
    const open = (): AppConnection => {
      const target = { url: this.url, ...this.catalog.encodingOf(call) };
      return call.transport === 'ws' ? new WebSocketConnection(call, target) : new HttpConnection(call, target);
    };
    if (call.type === 'subscription') {
      const subscription = new SubscriptionRelay({
        isBackedUp: () => this.socket.bufferedAmount > MAX_BUFFERED_BYTES,
        update: (update) => this.send({ kind: 'subscription', id, update }),
        end: () => this.calls.delete(id),
      });
      this.calls.set(id, subscription);
      return subscription.start(open);
    }
    const stopping = new AbortController();
    this.calls.set(id, { stop: () => stopping.abort() });
    void runCall(open, stopping.signal).then((outcome) => {
      this.calls.delete(id);
      this.send({ kind: 'outcome', id, outcome });
    });
  }
}
