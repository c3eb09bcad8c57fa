import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { stateOf } from './request-state.js';

/** Each returns whether it has taken the event, which then reaches none of the server's listeners. */
export type RequestInterceptor = (req: IncomingMessage, res: ServerResponse) => boolean;
export type UpgradeInterceptor = (req: IncomingMessage, socket: Duplex, head: Buffer) => boolean;

const known = new WeakMap<Server, ServerEvents>();

/** The one place that gets between the app's HTTP server and its listeners. An event is wrapped only once it is needed. */
export class ServerEvents {
  private readonly requestInterceptors: RequestInterceptor[] = [];
  private areRequestsWrapped = false;

  static of(server: Server): ServerEvents {
    if (!known.has(server)) known.set(server, new ServerEvents(server));
    return known.get(server)!;
  }

  private constructor(private readonly server: Server) {}

  /** Wraps `emit`, so that `interceptor` also comes before listeners that are added later. */
  interceptUpgrades(interceptor: UpgradeInterceptor): void {
    const { server } = this;
    const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
    server.emit = (event: string, ...args: unknown[]): boolean =>
      (event === 'upgrade' && interceptor(...(args as Parameters<UpgradeInterceptor>))) || emit(event, ...args);
  }

  /** `interceptor` sees each real request before the app does. */
  interceptRequests(interceptor: RequestInterceptor): void {
    this.requestInterceptors.push(interceptor);
    this.wrapRequests();
  }

  /**
   * From now on, a synthetic request is entered through its hooks. This wraps the listeners and not `emit`, because
   * tracing agents wrap `emit`, and the hooks must run inside the agents' scope.
   */
  wrapRequests(): void {
    if (this.areRequestsWrapped) return;
    this.areRequestsWrapped = true;
    const { server, requestInterceptors } = this;
    const listeners = server.listeners('request') as RequestListener[];
    const serve: RequestListener = (req, res) => {
      for (const listener of listeners) listener.call(server, req, res);
    };
    server.removeAllListeners('request').on('request', (req, res) => {
      const synthetic = stateOf(req)?.synthetic;
      if (synthetic) return synthetic.enter(() => serve(req, res));
      for (const interceptor of requestInterceptors) if (interceptor(req, res)) return;
      serve(req, res);
    });
  }
}
