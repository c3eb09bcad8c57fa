import type { AnyTRPCRouter } from '@trpc/server';
import {
  asInputError,
  inputAt,
  lastEventIdIn,
  parseInputs,
  type RequestedCalls,
  type RequestHead,
} from '../../protocol/http/request.js';
import type { Body } from './body.js';
import type { InboundRequest } from './inbound-request.js';
import type { InputSource } from './http-call.js';
import { transformerOf } from '../../trpc/internals.js';

const UNREAD = Symbol('unread');

const refuse = (cause: unknown): never => {
  throw asInputError(cause);
};

/**
 * The inputs of a request's calls, from its query or its body. The JSON is parsed once, and the transformer runs for
 * each call separately.
 */
export class Inputs implements InputSource {
  private readonly body: Body | undefined;
  private parsed: unknown = UNREAD;

  constructor(
    private readonly inbound: InboundRequest,
    private readonly head: RequestHead,
    private readonly requested: RequestedCalls,
    private readonly router: AnyTRPCRouter,
  ) {
    if (head.method !== 'GET' && !inbound.refusal) this.body = inbound.readBody();
  }

  get lastEventId(): string | undefined {
    return lastEventIdIn(this.head);
  }

  read(index: number): unknown {
    if (this.parsed === UNREAD) this.parsed = this.parse();
    const { parsed } = this;
    if (this.requested.kind !== 'application/json') return parsed;
    return parsed instanceof Promise ? parsed.then((all) => this.pick(all, index)) : this.pick(parsed, index);
  }

  private parse(): unknown {
    if (this.head.method === 'GET') return parseInputs(this.head.query.get('input'));
    const body = this.body ?? this.inbound.readBody();
    if (this.requested.kind === 'application/json') return body.json();
    return this.requested.kind === 'multipart/form-data' ? body.form().catch(refuse) : body.stream();
  }

  private pick(all: unknown, index: number): unknown {
    const input = this.requested.isBatch ? inputAt(all, index) : all;
    try {
      return input === undefined ? undefined : transformerOf(this.router).input.deserialize(input);
    } catch (cause) {
      return refuse(cause);
    }
  }
}
