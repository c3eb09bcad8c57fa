import { checkType, limits } from './checks.js';

/** The `live` options of `TRPCModule.forRoot()`. */
export interface TRPCLiveOptions {
  /** How many reads of live queries and loaders of `follow()` a node runs at once. Others wait. Default: 32. */
  maxConcurrentReads?: number;
  /** A read that runs longer stops counting against `maxConcurrentReads`, and is logged. Default: 10 000. */
  slowReadMs?: number;
  /** How many tags one read may depend on. One more ends the watch with `PAYLOAD_TOO_LARGE`. Default: 10 000. */
  maxDependencies?: number;
  /**
   * Wraps every read of a watch, every run of a shared method and every shared load of `follow()`. It must call `run`.
   * An ORM whose identity map comes from HTTP middleware opens a fresh one here:
   * `aroundRead: (run) => RequestContext.create(orm.em, run)` for MikroORM.
   */
  aroundRead?(run: () => Promise<unknown>): unknown;
}

const LIVE_LIMITS = { maxConcurrentReads: 32, slowReadMs: 10_000, maxDependencies: 10_000 };

export type LiveSettings = typeof LIVE_LIMITS & {
  /** Runs `read` inside the app's `aroundRead`. */
  aroundRead<T>(read: () => Promise<T>): Promise<T>;
};

export function toLiveSettings(options: TRPCLiveOptions = {}): LiveSettings {
  checkType('live', options, ['object'], 'an object');
  checkType('live.aroundRead', options.aroundRead, ['function'], 'a function');
  return {
    ...limits('live.', options, LIVE_LIMITS, ['aroundRead']),
    aroundRead: options.aroundRead ? (read) => runWrapped(options, read) : (read) => read(),
  };
}

/** Returns the result of `read`, also if the app's function does not pass that result on. */
async function runWrapped<T>(options: TRPCLiveOptions, read: () => Promise<T>): Promise<T> {
  let result: Promise<T> | undefined;
  await options.aroundRead!(() => {
    result = read();
    result.catch(() => {});
    return result;
  });
  if (!result) throw new Error('TRPCModule: "live.aroundRead" returned without calling the function that it is given.');
  return result;
}
