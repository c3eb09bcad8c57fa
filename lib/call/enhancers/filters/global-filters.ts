import { Inject, Injectable, type ExceptionFilter } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { ExecutionContextHost } from '../../../nest/internals.js';
import { globalEnhancer, ProviderLookup, type Provided } from '../../../nest/providers.js';
import { SETTINGS, type Settings } from '../../../options/settings.js';
import { toTRPCError } from '../../errors/errors.js';
import { ContextFactory } from '../../origin/context-factory.js';
import { applyFilters, type Failed } from './filters.js';

/** The app's global filters, which run only with `asRoutes`. */
@Injectable()
export class GlobalFilters {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly config: ApplicationConfig,
    private readonly providers: ProviderLookup,
    contexts: ContextFactory,
  ) {
    if (!settings.asRoutes) return;
    contexts.filterError = (thrown, { req, info }) =>
      this.filterError(thrown, { req, toError: (cause) => toTRPCError(cause, info.signal?.aborted) });
  }

  /** The filters that run, in the order in which they are tried. */
  list(): Provided<ExceptionFilter>[] {
    const { config, providers } = this;
    if (!this.settings.asRoutes) return [];
    const scoped = config.getGlobalRequestFilters().map((wrapper) => providers.of<ExceptionFilter>(wrapper));
    return [...config.getGlobalFilters().map(globalEnhancer), ...scoped].reverse();
  }

  /**
   * Filters an error that was thrown before a procedure could start, and returns the error to throw instead. The
   * filter's host holds only a request and a response, as it does for an error of HTTP middleware. Never rejects.
   */
  async filterError(thrown: unknown, failed: Failed): Promise<unknown> {
    const global: ExceptionFilter[] = [];
    try {
      for (const provided of this.list()) global.push(await provided.get(failed));
    } catch {
      // A scoped filter may depend on the provider that has just failed.
      return thrown;
    }
    if (global.length === 0) return thrown;
    return applyFilters({ own: [], global }, thrown, failed, (res) => new ExecutionContextHost([failed.req, res]));
  }
}
