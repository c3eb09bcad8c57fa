import {
  KEPT_ENTRIES,
  type LogEntry,
  type Failure,
  type SubscriptionStatus,
  type SubscriptionUpdate,
} from '../../shared/messages.js';
import { failureOf } from './failure.js';
import type { AppConnection, CallObserver } from './app-connection.js';
import { printTruncated } from './print-truncated.js';

const UPDATE_EVERY_MS = 100;
/** How long "Drop connection" keeps the connection down: long enough for the user to send a mutation. */
const OUTAGE_MS = 5000;
const MAX_EVENT_LENGTH = 20_000;
/**
 * How long a start must last before it is reported. An app refuses an SSE subscription by sending `connected` and then
 * the error, so `connected` alone does not show that the app accepted the subscription.
 */
const CONFIRM_START_MS = 100;

interface PageWriter {
  isBackedUp(): boolean;
  update(update: SubscriptionUpdate): void;
  end(): void;
}

/**
 * A log entry that the page has not been sent. Printing waits until the update is sent, because a flood discards most
 * entries first.
 */
type UnsentEntry = Omit<LogEntry, 'text'> & { value: unknown };

/**
 * Runs one subscription and reports to the page. Updates are throttled and bounded in size, however fast events arrive.
 */
export class SubscriptionRelay {
  private connection: AppConnection | undefined;
  private status: SubscriptionStatus = 'connecting';
  private failure: Failure | undefined;
  private unsent: UnsentEntry[] = [];
  private nextKey = 0;
  private total = 0;
  private lastId: string | undefined;
  private lastErrorMessage: string | undefined;
  private timer: NodeJS.Timeout | undefined;
  private startTimer: NodeJS.Timeout | undefined;
  private endOutage: (() => void) | undefined;
  private hasEnded = false;

  constructor(private readonly page: PageWriter) {}

  start(open: () => AppConnection): void {
    const error = (cause: unknown): void => this.end('failed', failureOf(cause, this.connection?.lastError));
    try {
      this.connection = open();
    } catch (cause) {
      return error(cause);
    }
    this.connection.start({
      next: (result) => this.receive(result),
      error,
      complete: () => {
        this.confirmStart();
        this.end('completed');
      },
    });
  }

  stop(): void {
    this.end('stopped');
  }

  drop(): void {
    if (this.status !== 'live') return;
    this.note('dropped', 'Connection dropped');
    const outage = new Promise<void>((resolve) => {
      const timer = setTimeout(() => this.reconnect(), OUTAGE_MS);
      this.endOutage = () => resolve(clearTimeout(timer));
    });
    this.connection!.drop(outage);
  }

  reconnect(): void {
    if (this.status !== 'dropped') return;
    this.status = 'reconnecting';
    this.endOutage?.();
    this.schedule();
  }

  private receive(result: Parameters<CallObserver['next']>[0]): void {
    if (this.hasEnded || result.type === 'stopped') return;
    if (result.type === 'state') return void (result.error && this.interrupted(result.error));
    if (result.type === 'started') {
      this.startTimer ??= setTimeout(() => this.confirmStart(), CONFIRM_START_MS);
      return;
    }
    this.confirmStart();
    const id = result.id === undefined ? undefined : String(result.id);
    const { data } = result;
    const isTracked = id !== undefined && typeof data === 'object' && data !== null && 'id' in data && data.id === id;
    this.lastId = id;
    this.add({ number: ++this.total, id, value: isTracked ? (data as { data?: unknown }).data : data });
  }

  private confirmStart(): void {
    if (!this.startTimer) return;
    clearTimeout(this.startTimer);
    this.startTimer = undefined;
    if (this.status === 'live') return;
    if (this.status === 'connecting') return this.note('live', 'Started');
    this.lastErrorMessage = undefined;
    if (this.connection!.target.isLiveQuery) return this.note('live', 'Reconnected');
    this.note(
      'live',
      this.lastId === undefined ? 'Reconnected, with no event id seen' : `Resumed after ${this.lastId}`,
    );
  }

  private interrupted(error: unknown): void {
    const failure = failureOf(error, this.connection?.lastError);
    // An error from the app ends the subscription, as it does on a socket. `httpSubscriptionLink` would run the
    // procedure again without end for INTERNAL_SERVER_ERROR and tRPC's other `retryableRpcCodes`.
    if (failure.code !== undefined) return this.end('failed', failure);
    this.confirmStart();
    if (this.status === 'connecting') return this.end('failed', failure);
    if (this.status === 'dropped' || failure.message === this.lastErrorMessage) return;
    this.lastErrorMessage = failure.message;
    this.note('reconnecting', failure.message);
  }

  private end(status: SubscriptionStatus, failure?: Failure): void {
    if (this.hasEnded) return;
    [this.hasEnded, this.status, this.failure] = [true, status, failure];
    this.connection?.close();
    this.endOutage?.();
    clearTimeout(this.timer);
    clearTimeout(this.startTimer);
    this.startTimer = undefined;
    this.flush();
    this.page.end();
  }

  private note(status: SubscriptionStatus, text: string): void {
    this.status = status;
    this.add({ value: text });
  }

  private add(entry: Omit<UnsentEntry, 'key' | 'at'>): void {
    if (this.unsent.push({ ...entry, key: this.nextKey++, at: Date.now() }) > KEPT_ENTRIES) this.unsent.shift();
    this.schedule();
  }

  private schedule(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      if (this.page.isBackedUp()) this.schedule();
      else this.flush();
    }, UPDATE_EVERY_MS);
  }

  private flush(): void {
    const entries = this.unsent.splice(0).map(({ value, ...entry }) => {
      return { ...entry, text: entry.number ? printTruncated(value, MAX_EVENT_LENGTH) : String(value) };
    });
    const { status, total, failure } = this;
    this.page.update({ status, total, entries, failure, warning: this.connection?.codec.warning });
  }
}
