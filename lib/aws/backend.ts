import type { ModuleRef } from '@nestjs/core';
import { ErrorReporter } from '../call/errors/error-reporter.js';
import { TopicManager } from '../pubsub/delivery/topic-manager.js';
import { AppRouterHost } from '../routing/app-router.host.js';
import { MessageLimit } from './delivery/message-limit.js';
import { Renderer } from './delivery/renderer.js';
import { Sockets } from './delivery/sockets.js';
import type { DynamoBrokerOptions } from './options.js';
import { forEachLimited, BackgroundTasks } from './pacing.js';
import { Connections, keysOf } from './store/connections.js';
import { EventLog } from './store/event-log.js';
import { Identities } from './store/identities.js';
import { Subscriptions } from './store/subscriptions.js';
import { Table } from './store/table.js';
import { Binder } from '../call/enhancers/bindings.js';

/** One app's access to the DynamoDB table and to API Gateway. The broker and the Lambda handler share this object. */
export class Backend {
  readonly table: Table;
  readonly log: EventLog;
  readonly connections: Connections;
  readonly subscriptions: Subscriptions;
  readonly identities: Identities;
  readonly limit: MessageLimit;
  readonly sockets: Sockets;
  readonly concurrency: number;
  readonly backgroundTasks = new BackgroundTasks();
  private ownTopics: TopicManager | undefined;
  private ownRenderer: Renderer | undefined;

  constructor(
    options: Required<DynamoBrokerOptions>,
    private readonly app: ModuleRef,
  ) {
    this.table = new Table(options.dynamo, options.table);
    this.log = new EventLog(this.table);
    this.connections = new Connections(this.table);
    this.subscriptions = new Subscriptions(this.table);
    this.identities = new Identities(this.table);
    this.limit = new MessageLimit(options.maxMessageBytes);
    this.sockets = new Sockets(options.management, this.limit);
    this.concurrency = options.concurrency;
  }

  // The providers below are looked up on first use, because the broker is made before the app's other providers.
  get reporter(): ErrorReporter {
    return this.app.get(ErrorReporter);
  }

  get topics(): TopicManager {
    return (this.ownTopics ??= this.app.get<TopicManager>(TopicManager));
  }

  get renderer(): Renderer {
    if (this.ownRenderer) return this.ownRenderer;
    const { appRouter } = this.app.get(AppRouterHost);
    const interceptors = this.app.get(Binder).eventInterceptorNames();
    return (this.ownRenderer = new Renderer(appRouter, this.reporter, this.backgroundTasks, this.limit, interceptors));
  }

  /** Removes what is stored for a socket that API Gateway no longer has. */
  async forget(connectionId: string): Promise<void> {
    const row = await this.connections.retire(connectionId);
    await this.subscriptions.removeAllOf(connectionId);
    await this.identities.remove(connectionId, keysOf(row));
  }

  /** Closes a socket. The client then reconnects and resumes its subscriptions. */
  async end(connectionId: string): Promise<void> {
    // The row is marked closed first, so that messages still in transit are not run. The socket closes even if the
    // marking fails.
    const marking = this.connections.markClosed(connectionId);
    try {
      await marking.finally(() => this.sockets.close(connectionId));
    } finally {
      // The subscriptions are removed here and not in `$disconnect`, because a socket that could not be closed must get
      // no more events.
      await marking.then(() => this.subscriptions.removeAllOf(connectionId));
    }
  }

  /**
   * Closes the sockets that have the identity `key` and are older than the close event at `offset`. Tries every socket
   * before it throws.
   */
  async endAllOf(key: string, offset: number): Promise<void> {
    await forEachLimited(await this.identities.close(key, offset), this.concurrency, async (connectionId) => {
      await this.end(connectionId);
      await this.identities.remove(connectionId, [key]);
    });
  }
}
