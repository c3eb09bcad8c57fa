import { Inject, Injectable, Logger } from '@nestjs/common';
import { initTRPC, type AnyTRPCProcedure, type AnyTRPCRouter } from '@trpc/server';
import { ErrorReporter } from '../call/errors/error-reporter.js';
import { LiveProcedures } from '../live/live-procedures.js';
import type { Target } from '../call/enhancers/target.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { adapterTransformer } from './adapter-transformer.js';
import { mountPlainRouter, type Mounting } from './plain-routers.js';
import { RouterExplorer } from './router-explorer.js';
import { RouterTree } from './router-tree.js';
import { asProcedure, errorFormatterOf, pathSeparatorOf, procedureInfo, transformerOf } from '../trpc/internals.js';
import { probeNest } from '../nest/probes.js';
import { probeTRPC } from '../trpc/probes.js';

const targets = new WeakMap<object, Target>();

/** Returns the target of one of the app router's procedures. */
export function targetOf(procedure: AnyTRPCProcedure): Target | undefined {
  return targets.get(procedure);
}

/** Merges decorated and plain routers into one ordinary tRPC router. */
@Injectable()
export class RouterFactory {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly explorer: RouterExplorer,
    private readonly live: LiveProcedures,
    private readonly reporter: ErrorReporter,
  ) {}

  create(): AnyTRPCRouter {
    const { transformer, pathSeparator, isDev, sse, jsonl, routers = {} } = this.settings;
    probeNest();
    probeTRPC(Object.keys(routers).length > 0);
    const t = initTRPC.meta<object>().create({
      transformer: adapterTransformer(transformer, this.reporter),
      pathSeparator,
      isDev,
      sse,
      jsonl,
      errorFormatter: (options) => this.reporter.format(options),
    });
    const tree = new RouterTree();

    const explored = this.explorer.explore();
    // tRPC added error types for each procedure in the same release as `.errors()`.
    if (!('errors' in t.procedure)) warnOfUntypedErrors(explored.map(({ target }) => target));
    for (const { path, target } of explored) {
      const serve = this.prepare(target);
      this.reporter.declare(path, target.errors);
      // This procedure is never called. It is built for its definition, from which tRPC and its add-ons read type,
      // schemas and meta.
      let builder = t.procedure;
      if (target.meta) builder = builder.meta(target.meta);
      if (target.input) builder = builder.input(target.input as never) as never;
      if (target.output) builder = builder.output(target.output as never) as never;
      const define = builder[target.type] as (resolver: () => void) => AnyTRPCProcedure;
      tree.add(path, serve(define(() => {})), target.where);
    }

    const mounting: Mounting = {
      router: t.router,
      hide: isDev ? undefined : (error) => this.reporter.forClient(error),
      serve: (target, definition) => this.prepare(target)(definition),
    };
    for (const [alias, router] of Object.entries(routers)) {
      mountPlainRouter(tree, alias, router, mounting);
      if (!['.', pathSeparator].includes(pathSeparatorOf(router))) {
        new Logger('TRPCModule').warn(
          `routers["${alias}"] was built with a pathSeparator, but only the module's counts. Set the "pathSeparator" option.`,
        );
      }
      if (!transformer && hasTransformer(router)) {
        new Logger('TRPCModule').warn(
          `routers["${alias}"] was built with a transformer, but only the module's counts. Set the "transformer" option.`,
        );
      }
      if (hasErrorFormatter(router) && errorFormatterOf(router) !== this.settings.errorFormatter) {
        new Logger('TRPCModule').warn(
          `routers["${alias}"] was built with an errorFormatter, but only the module's counts. Move it to the "errorFormatter" option.`,
        );
      }
    }
    return t.router(tree.record);
  }

  private prepare(target: Target): (definition: AnyTRPCProcedure) => AnyTRPCProcedure {
    const pipeline = this.live.createPipeline(target);
    targets.set(pipeline, target);
    return (definition) => asProcedure(pipeline, procedureInfo(definition));
  }
}

export function hasTransformer(router: AnyTRPCRouter): boolean {
  const probe = new Date();
  return transformerOf(router).output.serialize(probe) !== probe;
}

function hasErrorFormatter(router: AnyTRPCRouter): boolean {
  // Compares by name, because the router may come from tRPC's other build, which has its own copy of the default
  // formatter.
  return errorFormatterOf(router).name !== errorFormatterOf(initTRPC.create().router({})).name;
}

function warnOfUntypedErrors(all: Target[]): void {
  const first = all.find(({ errors }) => errors.length > 0);
  if (!first) return;
  new Logger('TRPCModule').warn(
    `Declared errors, such as those of ${first.where}, reach the client, but are in the type of its "error" only from tRPC 11.22.1 on. Upgrade tRPC, or cast "error.data" to the "data" of RouterErrors.`,
  );
}
