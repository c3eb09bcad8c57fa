import type { MaybePromise, MiddlewareResponse } from '../../options/types.js';
import { runSteps, type Steps } from '../../scheduling/steps.js';
import { CallView, type Call, type SentInput } from '../call.js';
import { internalError } from '../errors/errors.js';

/** A middleware, ready to call. */
export interface Middleware {
  name: string;
  use(options: MiddlewareView): MaybePromise<MiddlewareResponse>;
}

/** The middlewares of a procedure, and the rest of the call. */
export interface Chain {
  readonly middlewares: Middleware[];
  /** The rest of the call. */
  finish(call: Call, ctx: object, input: unknown, sent: SentInput): Steps<unknown>;
  /** Runs the filters on what a middleware threw, and resolves with the error to throw instead. Never rejects. */
  filterError(error: unknown, call: Call, view: CallView): Promise<unknown>;
}

type Next = (changes?: { ctx?: object; input?: unknown; getRawInput?(): unknown }) => Promise<MiddlewareResponse>;

class MiddlewareView extends CallView {
  readonly batchIndex: number;

  constructor(
    call: Call,
    ctx: object,
    input: unknown,
    sent: SentInput,
    readonly next: Next,
  ) {
    super(call, ctx, input, sent);
    this.batchIndex = call.batchIndex;
  }
}

/** Runs `chain` from the middleware at `index` on. Never throws. */
export function* runChain(
  chain: Chain,
  index: number,
  call: Call,
  ctx: object,
  input: unknown,
  sent: SentInput = call,
): Steps<MiddlewareResponse> {
  const middleware = chain.middlewares[index];
  if (!middleware) {
    try {
      return { ok: true, data: yield* chain.finish(call, ctx, input, sent) };
    } catch (cause) {
      return fail(call, cause);
    }
  }
  // Most middlewares return the promise of `next()`. If the rest of the call has ended by then, nothing waits for it.
  let nextPromise: Promise<MiddlewareResponse> | undefined;
  let nextResult: MaybePromise<MiddlewareResponse> | undefined;
  const next: Next = (changes) => {
    const nextCtx = changes?.ctx ? { ...ctx, ...changes.ctx } : ctx;
    if (changes?.getRawInput) {
      return readReplacedInput(changes.getRawInput, call).then((replaced) =>
        runSteps(runChain(chain, index + 1, call, nextCtx, inputAfter(changes, replaced.rawInput), replaced)),
      );
    }
    nextResult = runSteps(runChain(chain, index + 1, call, nextCtx, inputAfter(changes, input), sent));
    return (nextPromise = Promise.resolve(nextResult));
  };
  const view = new MiddlewareView(call, ctx, input, sent, next);
  try {
    const returned = middleware.use(view);
    const result = (yield returned === nextPromise ? nextResult : returned) as MiddlewareResponse | undefined;
    if (result?.ok === true) return result;
    if (result?.ok === false) throw result.error;
    throw internalError(
      `The middleware ${middleware.name} gave no result on ${call.path}. It must return what next() gives.`,
    );
  } catch (cause) {
    return fail(call, passedOn.get(call)?.has(cause) ? cause : yield chain.filterError(cause, call, view));
  }
}

function inputAfter(changes: { input?: unknown } | undefined, usual: unknown): unknown {
  return changes && 'input' in changes ? changes.input : usual;
}

async function readReplacedInput(getRawInput: () => unknown, call: Call): Promise<SentInput> {
  try {
    return { rawInput: await getRawInput(), inputError: undefined };
  } catch (cause) {
    return { rawInput: undefined, inputError: call.toError(cause) };
  }
}

/**
 * The errors that `next()` has returned in a call. An error is filtered only once, however many middlewares rethrow it.
 */
const passedOn = new WeakMap<Call, Set<unknown>>();

function fail(call: Call, cause: unknown): MiddlewareResponse {
  const error = call.toError(cause);
  passedOn.set(call, (passedOn.get(call) ?? new Set()).add(error));
  return { ok: false, error };
}
