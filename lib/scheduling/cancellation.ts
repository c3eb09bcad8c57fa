/** Lets a call be cancelled, and tells whether that has happened. */
export interface Cancellable {
  readonly aborted: boolean;
  readonly signal: AbortSignal;
  abort(): void;
}

/**
 * An `AbortController` that is created only when its signal is read, because creating a controller costs more than a
 * small call.
 */
export class Cancellation implements Cancellable {
  aborted = false;
  /** One listener that needs no signal. The call's `MiddlewareDispatch` takes this place. */
  declare listener?: { onCancel(): void };
  private controller: AbortController | undefined;

  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.aborted) this.controller.abort();
    }
    return this.controller.signal;
  }

  abort(): void {
    if (this.aborted) return;
    this.aborted = true;
    this.listener?.onCancel();
    this.controller?.abort();
  }
}

/** Runs `listener` when `signal` aborts, or now if the signal has aborted. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** A cancellation that aborts with `parent`, and that can also be aborted alone. */
export function childOf(parent: AbortSignal): Cancellable {
  const child = new Cancellation();
  onAbort(
    child.signal,
    onAbort(parent, () => child.abort()),
  );
  return child;
}

/** A cancellation that only reflects `signal`. Its `abort()` does nothing. */
export function viewOf(signal: AbortSignal): Cancellable {
  return {
    signal,
    get aborted() {
      return signal.aborted;
    },
    abort() {},
  };
}
