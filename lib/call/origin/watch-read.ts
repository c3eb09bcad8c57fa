// What the pipeline knows of live queries. `lib/live` implements it.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { TRPCRequest } from '../../options/types.js';

/** The guards of one read, which a watch does not run every time. */
export interface GuardStep {
  /** Holds the context that the guards and later steps get, with what middlewares added. */
  readonly view: { ctx: object };
  /**
   * Whether the procedure has a middleware, an interceptor or a scoped enhancer, which may change a caller's result, or
   * a pipe on a parameter, which may load a row.
   */
  readonly isPerCaller: boolean;
  /** Runs every guard, on the request `req`. */
  runAll(req: TRPCRequest): Promise<void>;
  /** Runs the request-scoped guards, on the request of the read. */
  runScoped(): Promise<void>;
}

/** One read of a watch, as the pipeline sees it. */
export interface WatchRead {
  /** Called in place of the guards. Rejects if a guard refuses. */
  passGuards(step: GuardStep): Promise<void>;
}

/** Collects the tags that a read names. */
export interface DependencyCollector {
  /** `false` once the read has ended. Timers and promises that the read made may still run in its async context. */
  readonly isOpen: boolean;
  dependOn(key: string): void;
}

export const collectorStorage = new AsyncLocalStorage<DependencyCollector>();

/** The collector of the read that is running this code. It is also set in services and server-side calls. */
export function currentCollector(): DependencyCollector | undefined {
  const collector = collectorStorage.getStore();
  return collector?.isOpen ? collector : undefined;
}
