import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { stateOf } from './request-state.js';

/** An interceptor returns whether it has taken the event, which then reaches none of the server's listeners. */
export type RequestInterceptor = (req: IncomingMessage, res: ServerResponse) => boolean;
export type UpgradeInterceptor = (req: IncomingMessage, socket: Duplex, head: Buffer) => boolean;

const known = new WeakMap<Server, ServerEvents>();

/** The one place that gets between the app's HTTP server and its listeners. An event is wrapped only once it is needed. */
export class ServerEvents {
  private readonly requestInterceptors: RequestInterceptor[] = [];
  private readonly requestObservers: RequestListener[] = [];
  private readonly upgradeInterceptors: UpgradeInterceptor[] = [];
  private areRequestsWrapped = false;
  private isEmitWrapped = false;

  static of(server: Server): ServerEvents {
    if (!known.has(server)) known.set(server, new ServerEvents(server));
    return known.get(server)!;
  }

  private constructor(private readonly server: Server) {}

  /** `interceptor` comes before all listeners, also those that are added later. */
  interceptUpgrades(interceptor: UpgradeInterceptor): void {
    this.upgradeInterceptors.push(interceptor);
    this.wrapEmit();
  }

  /** `observer` sees each request before tracing agents and the app do. */
  observeRequests(observer: RequestListener): void {
    this.requestObservers.push(observer);
    this.wrapEmit();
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

  private wrapEmit(): void {
    if (this.isEmitWrapped) return;
    this.isEmitWrapped = true;
    const { server, requestObservers, upgradeInterceptors } = this;
    // An agent may patch the server's class later, so the inherited method is looked up for each event.
    const owner: Server = Object.hasOwn(server, 'emit') ? { emit: server.emit } : Object.getPrototypeOf(server);
    server.emit = (event: string, ...args: unknown[]): boolean => {
      if (event === 'request') {
        for (const observer of requestObservers) observer(args[0] as IncomingMessage, args[1] as ServerResponse);
      } else if (event === 'upgrade') {
        if (upgradeInterceptors.some((takes) => takes(...(args as Parameters<UpgradeInterceptor>)))) return true;
      }
      return (owner.emit as (event: string, ...args: unknown[]) => boolean).call(server, event, ...args);
    };
  }
}
