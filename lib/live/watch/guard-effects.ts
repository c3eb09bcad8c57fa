import type { GuardStep } from '../../call/origin/watch-read.js';
import type { TRPCRequest } from '../../options/types.js';
import { isPlainObject } from '../../values/plain-object.js';
import type { ClsService } from './cls-service.js';
import { clearDataLoaders } from './data-loaders.js';

type Fields = Record<PropertyKey, unknown>;

/**
 * What the guards of a watch wrote when they last passed, such as the user. Reads that skip the guards still need it.
 * Guards write to three places: the request, `ctx`, and the store of nestjs-cls.
 */
export class GuardEffects {
  private addedToRequest: PropertyKey[] = [];
  private ctxFields: Fields | undefined;
  private clsFields: Fields | undefined;

  constructor(
    private readonly watch: { readonly req: TRPCRequest & { raw?: object }; readonly origin: { ctx: object } },
    private readonly cls: ClsService | undefined,
  ) {}

  /** Gives `read` empty DataLoaders and a copy of the nestjs-cls store, so that it sees nothing of an earlier read. */
  isolate<T>(read: () => T): T {
    const { req, origin } = this.watch;
    const store = this.cls?.get();
    for (const owner of [origin.ctx, req, req.raw, store, this.ctxFields, this.clsFields]) clearDataLoaders(owner);
    return store || this.clsFields ? this.cls!.runWith({ ...store }, read) : read();
  }

  /** Runs the guards on the watch's own request, from which the request of every read inherits. */
  async record(step: GuardStep): Promise<void> {
    const req = this.watch.req as unknown as Fields;
    // A guard that keeps its lookup on the request must look again.
    for (const key of this.addedToRequest) Reflect.deleteProperty(req, key);
    const requestKeys = new Set(Reflect.ownKeys(req));
    const clsBefore = { ...this.cls?.get() };
    this.ctxFields = await recordWrites(step.view, () => step.runAll(this.watch.req));
    this.applyToCtx(step);
    // Node and Express add fields that start with an underscore when they first need them.
    this.addedToRequest = Reflect.ownKeys(req).filter((key) => !requestKeys.has(key) && String(key)[0] !== '_');
    this.clsFields = changedFields(clsBefore, this.cls?.get() ?? {});
  }

  /** Request-scoped guards run in every read, because their effects ended with the previous read's scope. */
  replay(step: GuardStep): Promise<void> {
    this.applyToCtx(step);
    if (this.clsFields) Object.assign(this.cls!.get() as Fields, this.clsFields);
    return step.runScoped();
  }

  /** The read gets a copy, because the guards of a socket's other calls write to the same `ctx`. */
  private applyToCtx({ view }: GuardStep): void {
    if (this.ctxFields) view.ctx = { ...view.ctx, ...this.ctxFields };
  }
}

/**
 * Returns the fields that `run` assigns to `view.ctx`. A comparison would miss a field that already had that value. An
 * instance of a class is left alone, because its `#private` fields work through neither a proxy nor a copy.
 */
async function recordWrites(view: GuardStep['view'], run: () => Promise<void>): Promise<Fields | undefined> {
  const { ctx } = view;
  let written: Fields | undefined;
  const set = (target: Fields, key: PropertyKey, value: unknown): boolean => {
    written = { ...written, [key]: value };
    return Reflect.set(target, key, value);
  };
  if (isPlainObject(ctx)) view.ctx = new Proxy(ctx, { set });
  try {
    await run();
  } finally {
    view.ctx = ctx;
  }
  return written;
}

function changedFields(before: Fields, after: Fields): Fields | undefined {
  const changed = Reflect.ownKeys(after).filter((key) => !Object.is(before[key], after[key]));
  return changed.length > 0 ? Object.fromEntries(changed.map((key) => [key, after[key]])) : undefined;
}
