import { FILE_SEARCH_DEPTH, refuseFiles } from '../call/validation/files.js';
import type { ErrorReporter } from '../call/errors/error-reporter.js';
import type { Settings } from '../options/settings.js';
import type { RouterTransformer } from '../trpc/internals.js';
import { toCombinedTransformer } from '../trpc/transformer.js';

/**
 * The app router's transformer. It makes an adapter that the user mounts refuse a file, as this package's transports
 * do. The pipeline cannot do that, because tRPC calls a procedure in the same way for a server-side caller, which may
 * get a file.
 */
export function adapterTransformer(given: Settings['transformer'], reporter: ErrorReporter): RouterTransformer {
  const unchecked = toCombinedTransformer(given);
  const { input, output } = unchecked;
  const serialize = (value: unknown): unknown => {
    const serialized: unknown = output.serialize(value);
    try {
      refuseFiles(serialized, FILE_SEARCH_DEPTH, new Set());
    } catch (cause) {
      // An adapter logs nothing by itself, and can only cut a streamed batch off.
      reporter.log("Sending a result through tRPC's adapter", cause);
      throw cause;
    }
    return serialized;
  };
  return { input, output: { serialize, deserialize: (value) => output.deserialize(value) }, unchecked };
}
