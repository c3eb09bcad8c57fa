type Listener = (event: unknown) => void;

/** The options of `createEventSubscription()`. */
export interface EventSubscriptionOptions<TEvent, TOutput = TEvent> {
  /** Node's `EventEmitter`, or `EventEmitter2` of @nestjs/event-emitter. The first argument of `emit` is the event. */
  eventEmitter: {
    on(name: string | symbol, listener: Listener): unknown;
    off(name: string | symbol, listener: Listener): unknown;
  };
  eventName: string | symbol;
  /** The name of the emitter's error event. Default: `${eventName}Error`, or none if `eventName` is a symbol. */
  errorEventName?: string | symbol;
  /** How many unread events are kept. A full queue drops an event. Default: 1000. */
  maxQueueSize?: number;
  /** Whether a full queue drops the new event. Default: `false`, which drops the oldest event. */
  dropNewOnFull?: boolean;
  /** Ends the subscription after this many milliseconds in which no event passed `filter`. Default: never. */
  timeout?: number;
  /** Whether `timeout` ends the subscription with the error `TIMEOUT`. Default: `false`. */
  throwOnTimeout?: boolean;
  /** Whether the subscription goes on after an error. The error then reaches only `onError`. Default: `false`. */
  resilientMode?: boolean;
  /** Runs first. An event for which the guard returns `false` is skipped. */
  typeGuard?(event: unknown): event is TEvent;
  /** Runs after `typeGuard`. An event for which the filter returns `false` is skipped. */
  filter?(event: TEvent): boolean | Promise<boolean>;
  /** Runs after `filter`, and gives the value that the reader gets. */
  transform?(event: TEvent): TOutput | Promise<TOutput>;
  /** When the signal aborts, the reader gets the error "Subscription cancelled". */
  signal?: AbortSignal;
  /**
   * Called for each error event, and when `typeGuard`, `filter` or `transform` throws. An error of this function is
   * logged.
   */
  onError?(error: Error, context: { eventName: string | symbol; stats: EventSubscriptionStats }): unknown;
}

/** The counters of one subscription, as they were when `getStats()` was called. */
export interface EventSubscriptionStats {
  /** Events handed to the reader. */
  eventsProcessed: number;
  errorsEncountered: number;
  /** Events lost to a full queue. */
  eventsDropped: number;
  currentQueueSize: number;
  startTime: Date;
  /** When the emitter last emitted `eventName`. */
  lastEventTime: Date | undefined;
}
