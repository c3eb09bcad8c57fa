/** The end of a call that is cut short. */
export interface Cancellable {
  readonly aborted: boolean;
  readonly signal: AbortSignal;
  abort(): void;
}

/** An `AbortController` that is made only when its signal is asked for: one costs more than a whole small call. */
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

/** Runs `listener` when `signal` aborts, or now if it has. Gives a function that stops listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** A cancellation that follows `parent`, and that can also be aborted without it. */
export function childOf(parent: AbortSignal): Cancellable {
  const child = new Cancellation();
  onAbort(
    child.signal,
    onAbort(parent, () => child.abort()),
  );
  return child;
}

/** A cancellation that is `signal` and nothing more. */
export function viewOf(signal: AbortSignal): Cancellable {
  return {
    signal,
    get aborted() {
      return signal.aborted;
    },
    abort() {},
  };
}
