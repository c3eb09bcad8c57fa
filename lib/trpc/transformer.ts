import type { TRPCCombinedDataTransformer } from '@trpc/server';

type Transformer = TRPCCombinedDataTransformer['input'];

const NO_TRANSFORMER: Transformer = { serialize: (value) => value, deserialize: (value) => value };

/** The `transformer` option in its form with one transformer for each direction. */
export function toCombinedTransformer(
  given: Transformer | TRPCCombinedDataTransformer = NO_TRANSFORMER,
): TRPCCombinedDataTransformer {
  return 'input' in given ? given : { input: given, output: given };
}
