// The options of nestjs-trpc, nestjs-trpc-v2 and @nexica/nestjs-trpc that have no effect here.
import type { TRPCRuntimeConfigOptions } from '@trpc/server';

/** These options compile, so that the editor and a warning at start-up can name their replacements. */
export interface FormerOptions {
  /** @deprecated No effect. Run `npx nestjs-trpc-gateway generate --out <file>`. */
  autoSchemaFile?: string;
  /** @deprecated No effect. Run `npx nestjs-trpc-gateway generate --out <file>`. */
  outputPath?: string;
  /** @deprecated No effect. Run `npx nestjs-trpc-gateway generate --out <file>`. */
  generateSchemas?: boolean;
  /** @deprecated No effect. The generated file imports nothing of the app. */
  schemaFileImports?: readonly unknown[];
  /** @deprecated No effect. The generated file imports nothing of the app. */
  injectFiles?: readonly string[];
  /** @deprecated No effect. Give the logger to `app.useLogger()`. */
  logger?: object;
  /** @deprecated No effect. Use `ws`. */
  websocket?: object;
  /** @deprecated No effect. The app's platform is detected. */
  driver?: string;
}

export type SSEOptions = NonNullable<TRPCRuntimeConfigOptions<object, object>['sse']>;
export type JSONLOptions = NonNullable<TRPCRuntimeConfigOptions<object, object>['jsonl']>;

/** Options of other packages that do not compile here, but can still arrive from a factory or from JavaScript. */
type RefusedByTypes = 'platform' | 'tsConfigFilePath' | 'path' | 'createContext';

const USE_CLI = 'the server writes no files. Run "npx nestjs-trpc-gateway generate --out <file>" instead.';

/** For each option, why it has no effect and what to do instead. */
export const FORMER_OPTIONS: Record<keyof FormerOptions | RefusedByTypes, string> = {
  autoSchemaFile: USE_CLI,
  outputPath: USE_CLI,
  generateSchemas: USE_CLI,
  schemaFileImports: USE_CLI,
  injectFiles: USE_CLI,
  logger: "the app's logger is used. Give yours to app.useLogger().",
  websocket:
    'the WebSocket is on by default, at "basePath" on the app\'s own port. Use "ws": false turns it off, and { path } moves it.',
  driver: "the app's platform is detected. Remove it.",
  platform: "the app's platform is detected. Remove it.",
  tsConfigFilePath: 'give the file to "nestjs-trpc-gateway generate --project" instead.',
  path: 'use "basePath".',
  createContext: 'give "context" a provider with a create() method.',
};

/** Advice for a `transformer` that is written as one of those packages expects it. */
export function transformerAdvice(transformer: unknown): string {
  if (typeof transformer === 'string') return ' (import it, and give it in place of its name)';
  return 'runtime' in Object(transformer) ? ' (write "transformer: superjson", without { runtime })' : '';
}
