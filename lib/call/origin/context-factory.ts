import { Inject, Injectable } from '@nestjs/common';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { ContextOptions, TRPCContext } from '../../options/types.js';
import { ProviderLookup, type Provided } from '../../nest/providers.js';
import { noteRetryAfter } from './retry-after.js';
import { inOwnAsyncScope } from '../../scheduling/turn.js';

/** Builds `ctx` with the provider of the `context` option. */
@Injectable()
export class ContextFactory {
  /**
   * Set with `asRoutes`. Runs the global filters on what the provider threw, and resolves with the error to throw
   * instead. Never rejects.
   */
  filterError: ((thrown: unknown, options: ContextOptions) => Promise<unknown>) | undefined;
  /**
   * For each `ctx` that may need `identify()`, the provider instance that built it. `options` are kept only for
   * `filterError`.
   */
  private readonly providersByContext = new WeakMap<
    object,
    { provider: TRPCContext; options: ContextOptions | undefined }
  >();
  private provider: Provided<TRPCContext> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly providers: ProviderLookup,
  ) {}

  onModuleInit(): void {
    this.findProvider();
  }

  create(options: ContextOptions): Promise<object> {
    return this.withFilters(this.build(options), options);
  }

  /** Like `create()`, but without the global filters. */
  async build(options: ContextOptions): Promise<object> {
    const provider = await this.findProvider()?.get(options);
    if (provider?.identify && !this.identifies) {
      throw new TypeError(
        'identify() of a context that is not a singleton must be a method of the class in "context".',
      );
    }
    const ctx = (await inOwnAsyncScope(() => provider?.create(options))) ?? {};
    if (provider?.identify) this.providersByContext.set(ctx, { provider, options: this.filterError && options });
    return ctx;
  }

  /** Whether the provider has `identify()`. */
  get identifies(): boolean {
    const provider = this.findProvider();
    if (!provider) return false;
    const probe: unknown = provider.isScoped ? this.settings.context!.prototype : provider.get({ req: {} });
    return typeof (probe as Partial<TRPCContext> | undefined)?.identify === 'function';
  }

  /** Calls `identify()` on the provider instance that built `ctx`. */
  identify({ ctx }: { ctx: object }): Promise<unknown> {
    const built = this.providersByContext.get(ctx);
    const ask = async (): Promise<unknown> => built?.provider.identify?.(ctx);
    return this.withFilters(ask(), built?.options);
  }

  private withFilters<T>(work: Promise<T>, options: ContextOptions | undefined): Promise<T> {
    if (!options) return work;
    return work.catch(async (thrown) => {
      throw noteRetryAfter(this.filterError ? await this.filterError(thrown, options) : thrown, options.res);
    });
  }

  private findProvider(): Provided<TRPCContext> | undefined {
    const { context } = this.settings;
    return context && (this.provider ??= this.providers.find(context, { role: 'context', method: 'create' }));
  }
}
