import { Inject, Injectable, Logger } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Binder } from '../../call/enhancers/bindings.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import { HttpMounts } from '../platform/mounts.js';
import { patchRoutesMapper } from './patch-routes-mapper.js';
import { procedureMap } from '../../trpc/internals.js';

const PATTERN = /[*{(:$]/;

/** The literal start of a middleware's path, without a trailing slash. */
function stemOf(path: string): string {
  return path.split(PATTERN, 1)[0]!.replace(/\/$/, '');
}

function isUnder(path: string, above: string): boolean {
  return `${path}/`.startsWith(`${above}/`);
}

/** Whether a middleware at `path` runs for every URL below its stem. Nest marks an exact path with a trailing `$`. */
function isWildcard(path: string): boolean {
  return !path.endsWith('$') && /^[^*{(:]*(\/?\{?\/?(\*\w*|\(\.\*\))\}?\/?)?$/.test(path);
}

/**
 * Checks at start-up whether the app's middleware and filters reach its procedures, and fails or warns if they do not.
 */
@Injectable()
export class MiddlewareCheck {
  private readonly routersGiven = new Set<string>();
  private isChecked = false;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly config: ApplicationConfig,
    private readonly mounts: HttpMounts,
    private readonly binder: Binder,
    private readonly routerHost: AppRouterHost,
  ) {
    patchRoutesMapper(config, (name) => {
      if (settings.asRoutes) throw new Error(`TRPCModule: ${this.adviceForRouter(name)}`);
      this.routersGiven.add(name);
    });
  }

  /** With `asRoutes`, throws if middleware that is meant for all routes would not run under `basePath`. */
  require(basePath: string, option: string): void {
    if (!this.settings.asRoutes || !this.isMissed(basePath)) return;
    throw new Error(
      `TRPCModule: with asRoutes, the middleware of modules must run for procedures, but the global prefix mounts it under ${this.prefix}, ` +
        `and ${option} is "${basePath || '/'}". Set that to "${this.prefix}${basePath}".`,
    );
  }

  onModuleInit(): void {
    const { asRoutes, basePath, ws } = this.settings;
    this.require(basePath, 'basePath');
    if (asRoutes !== undefined || this.isChecked) return;
    this.isChecked = true;
    if (this.mounts.unknownAdapter !== undefined && ws) {
      return new Logger('TRPCModule').warn(
        `Sockets skip all middleware and global filters on the adapter "${this.mounts.unknownAdapter}", which TRPCModule does not know. Check callers in guards, and set asRoutes: false.`,
      );
    }
    const paths = Object.keys(procedureMap(this.routerHost.appRouter));
    this.mounts.listMiddleware([`${basePath}/`, ...paths.map((path) => `${basePath}/${path}`)], (names) => {
      const filters = this.binder.globalFilterNames();
      const isModulesSkipped = this.mounts.moduleMiddleware.some((all) => all.some((path) => reaches(path, basePath)));
      const skipped = [
        ws && names.length > 0 && `sockets skip the app's middleware${listOf(names)}`,
        this.isMissed(basePath)
          ? `all calls skip the middleware of modules, which the global prefix mounts under ${this.prefix}`
          : ws && isModulesSkipped && 'sockets skip the middleware of modules',
        this.routersGiven.size > 0 &&
          `all calls skip middleware that is given a router${listOf([...this.routersGiven])}`,
        filters.length > 0 && `all calls skip the global filters${listOf(filters)}`,
      ].filter(Boolean);
      if (skipped.length === 0) return;
      new Logger('TRPCModule').warn(
        `Procedures do not run as controllers do: ${skipped.join('; ')}. Set asRoutes: true to send each call through the app, or asRoutes: false if this is meant.`,
      );
    });
  }

  private get prefix(): string {
    return `/${this.config.getGlobalPrefix()}`.replace(/\/+/g, '/').replace(/\/$/, '');
  }

  /**
   * Whether the global prefix has moved a middleware away from `basePath` that was written for all routes, or for
   * routes under `basePath`.
   */
  private isMissed(basePath: string): boolean {
    const { prefix } = this;
    if (isUnder(basePath, prefix)) return false;
    const isMeant = (path: string): boolean =>
      (stemOf(path) === prefix && isWildcard(path)) || (basePath !== '' && isUnder(stemOf(path), prefix + basePath));
    return this.mounts.moduleMiddleware.some(
      (all) => all.some(isMeant) && !all.some((path) => reaches(path, basePath)),
    );
  }

  private adviceForRouter(name: string): string {
    return (
      `forRoutes() and exclude() know no @Router class, so the middleware that is given ${name} would not run for it. ` +
      `Give its path, such as "${this.settings.basePath.slice(this.prefix.length + 1)}/<alias>.:name", or use a guard.`
    );
  }
}

/** Whether a middleware at `path` runs for any URL under `basePath`. */
function reaches(path: string, basePath: string): boolean {
  const stem = stemOf(path);
  return (isWildcard(path) && isUnder(basePath, stem)) || (basePath !== '' && isUnder(stem, basePath));
}

function listOf(names: string[]): string {
  const known = [...new Set(names)].filter((name) => /^[\w$]+$/.test(name));
  return known.length > 0 ? ` (${known.join(', ')})` : '';
}
