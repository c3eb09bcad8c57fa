import { checkType, invalid, limits, MIB, section, toMountPath } from './checks.js';
import { transformerAdvice } from './former-options.js';
import type { TRPCHttpOptions, TRPCModuleOptions } from './options.js';
import { toSsePingMs } from './sse-ping.js';
import { toWebSocketSettings, type WebSocketSettings } from './ws-settings.js';
import { isMiddlewareBuilder } from '../trpc/internals.js';
import { toLiveSettings, type LiveSettings } from './live-options.js';

/** The injection token of {@link Settings}. */
export const SETTINGS = Symbol('TRPCModule settings');

const MODULE_LIMITS = { maxInputDepth: 100, drainDelayMs: 0, drainTimeoutMs: 10_000 };
export const HTTP_LIMITS = {
  maxBodyBytes: MIB,
  maxBatchSize: 1000,
  maxBatchResponseBytes: 16 * MIB,
  sendTimeoutMs: 60_000,
};
const MODULE_KEYS = [
  'basePath',
  'pathSeparator',
  'context',
  'globalMiddlewares',
  'asRoutes',
  'eventInterceptors',
  'defaultMeta',
  'transformer',
  'errorFormatter',
  'responseMeta',
  'sse',
  'jsonl',
  'isDev',
  'onError',
  'routers',
  'broker',
  'live',
  'http',
  'ws',
];

export type HttpSettings = Required<TRPCHttpOptions>;

/** The module's options, checked and with their defaults. A transport that is off is `undefined`. */
export type Settings = Omit<TRPCModuleOptions, 'http' | 'ws' | 'live'> &
  typeof MODULE_LIMITS & {
    /** Starts with a slash and ends without one, so the root is `''`. */
    basePath: string;
    pathSeparator: NonNullable<TRPCModuleOptions['pathSeparator']>;
    isDev: boolean;
    /** 0 if SSE sends no pings. */
    ssePingMs: number;
    live: LiveSettings;
    http: HttpSettings | undefined;
    ws: WebSocketSettings | undefined;
  };

/** Throws an error that names the option if a value cannot work. */
export function toSettings(options: TRPCModuleOptions): Settings {
  if (typeof options !== 'object' || options === null) throw invalid('options', options, 'an object');
  // The string "false" from an environment variable is truthy, and would show clients the app's errors.
  checkType('isDev', options.isDev, ['boolean'], 'true or false');
  for (const option of ['http', 'ws'] as const)
    checkType(option, options[option], ['boolean', 'object'], 'false or an object');
  checkType('asRoutes', options.asRoutes, ['boolean'], 'true or false');
  checkType('defaultMeta', options.defaultMeta, ['object'], 'an object');
  checkList(
    'globalMiddlewares',
    options.globalMiddlewares,
    (item) => typeof item === 'function' || isMiddlewareBuilder(item),
    'a class or function',
  );
  checkList('eventInterceptors', options.eventInterceptors, (item) => typeof item === 'function', 'a class');
  checkTransformer(options.transformer);
  for (const option of ['context', 'onError', 'errorFormatter', 'responseMeta'] as const) {
    checkType(option, options[option], ['function'], 'a class or function');
  }
  const { pathSeparator = '.' } = options;
  if (!['.', '_', '~', '-'].includes(pathSeparator))
    throw invalid('pathSeparator', pathSeparator, '".", "_", "~" or "-"');
  const basePath = toMountPath('basePath', options.basePath ?? '/trpc');
  return {
    ...options,
    ...limits('', options, MODULE_LIMITS, MODULE_KEYS),
    basePath,
    pathSeparator,
    isDev: options.isDev ?? process.env.NODE_ENV !== 'production',
    ssePingMs: toSsePingMs(options.sse),
    live: toLiveSettings(options.live),
    http: options.http === false ? undefined : toHttpSettings(section(options.http)),
    ws: options.ws === false ? undefined : toWebSocketSettings(section(options.ws), basePath),
  };
}

function checkList(option: string, list: unknown, fits: (item: unknown) => boolean, expected: string): void {
  if (list === undefined) return;
  if (!Array.isArray(list)) throw invalid(option, list, 'a list');
  const wrong = list.findIndex((item) => !fits(item));
  if (wrong >= 0) throw invalid(`${option}[${wrong}]`, list[wrong], expected);
}

function checkTransformer(transformer: TRPCModuleOptions['transformer']): void {
  if (transformer === undefined) return;
  const { input = transformer, output = transformer } = Object(transformer) as Record<string, unknown>;
  const isOne = (part: Record<string, unknown>): boolean =>
    typeof part.serialize === 'function' && typeof part.deserialize === 'function';
  if (!isOne(Object(input)) || !isOne(Object(output))) {
    throw invalid(
      'transformer',
      transformer,
      `an object with serialize() and deserialize(), such as superjson${transformerAdvice(transformer)}`,
    );
  }
}

function toHttpSettings(options: TRPCHttpOptions): HttpSettings {
  const { allowMethodOverride = false, allowBatching = true } = options;
  checkType('http.allowBatching', allowBatching, ['boolean'], 'true or false');
  checkType('http.allowMethodOverride', allowMethodOverride, ['boolean'], 'true or false');
  return {
    ...limits('http.', options, HTTP_LIMITS, ['allowMethodOverride', 'allowBatching']),
    allowMethodOverride,
    allowBatching,
  };
}
