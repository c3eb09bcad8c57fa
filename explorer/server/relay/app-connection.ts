import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { Operation, OperationLink, OperationResultEnvelope, TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { resumeLink } from '../../../lib/client/index.js';
import type { CallRequest, CallResult } from '../../shared/messages.js';
import { Codec, inputOf } from './codec.js';

export interface Target {
  url: URL;
  transformer: boolean;
  isStreamed: boolean;
  isLiveQuery: boolean;
}

export interface CallObserver {
  next(result: OperationResultEnvelope<unknown, Error>['result']): void;
  error(error: unknown): void;
  complete(): void;
}

const RESERVED_HEADERS = /^(host|connection|upgrade|content-length|transfer-encoding|sec-websocket-.*)$/i;

/** The connection to the app for one call, made with a link of the stock client. */
export abstract class AppConnection {
  readonly codec: Codec;
  /** Why the connection last failed. The stock client's errors leave out the cause. */
  lastError: unknown;
  /** When the call was sent, which on a socket is after the handshake. */
  sentAt: number | undefined;
  response: CallResult['response'];
  /** The simulated outage. A reconnect waits until this promise resolves. */
  protected outage: Promise<void> | undefined;
  protected readonly input: unknown;
  protected readonly closing = new AbortController();

  constructor(
    protected readonly call: CallRequest,
    readonly target: Target,
  ) {
    for (const [name, value] of Object.entries(call.headers)) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
      if (RESERVED_HEADERS.test(name)) throw new Error(`The connection sets the header "${name}" itself. Remove it.`);
    }
    this.codec = new Codec(target.transformer);
    this.input = inputOf(call.input);
  }

  protected get connectionParams(): Record<string, string> | undefined {
    return Object.keys(this.call.connectionParams).length > 0 ? this.call.connectionParams : undefined;
  }

  /** Sends the call. If the app cannot be reached, the call fails and is not queued for later. */
  start(observer: CallObserver): void {
    const { signal } = this.closing;
    const { id, type, path } = this.call;
    const op: Operation = { id, type, path, input: this.input, context: {}, signal };
    const next = (): never => {
      throw new Error('No link follows.');
    };
    this.connect()
      .then((link) => {
        if (signal.aborted) return;
        this.sentAt = performance.now();
        const send = (operation: Operation): ReturnType<OperationLink<AnyTRPCRouter>> =>
          link({})({ op: operation, next });
        // resumeLink() lets a subscription resume before its first event. A live query has no position to resume from.
        const results = this.target.isLiveQuery ? send(op) : resumeLink()({})({ op, next: send });
        const subscription = results.subscribe({
          ...observer,
          next: ({ result }) => observer.next(result),
        });
        signal.addEventListener('abort', () => subscription.unsubscribe());
      })
      .catch(observer.error);
  }

  /** Breaks the connection as a network fault would, and blocks reconnects until `outage` resolves. */
  drop(outage: Promise<void>): void {
    this.outage = outage;
    this.breakConnection();
  }

  close(): void {
    this.closing.abort();
  }

  protected abstract connect(): Promise<TRPCLink<AnyTRPCRouter>>;
  protected abstract breakConnection(): void;
}
