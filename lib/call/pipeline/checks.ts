import type { Target } from '../enhancers/target.js';
import type { Parse } from '../../schemas/parser.js';
import { eventCheck, inputCheck, outputCheck } from '../validation/schemas.js';
import { namingStreamSchema, takesWholeStream } from '../validation/stream-schema.js';

/** The compiled schemas of a procedure. */
export interface Checks {
  input: Parse | undefined;
  /** Checks the result. For a subscription, the result is the whole stream. */
  output: Parse | undefined;
  event: Parse | undefined;
}

export function checksOf({ input, output, type, where }: Target): Checks {
  const isSubscription = type === 'subscription';
  const check = output && outputCheck(output, where);
  const isForEvents = isSubscription && !takesWholeStream(output);
  return {
    input: input && inputCheck(input, where, isSubscription),
    output: isForEvents ? undefined : check,
    event: check && isForEvents ? eventCheck(namingStreamSchema(check, where)) : undefined,
  };
}
