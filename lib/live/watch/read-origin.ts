import { ClientCall } from '../../call/origin/client-call.js';
import { InertResponse } from '../../call/origin/inert-response.js';
import type { CallOrigin } from '../../call/origin/origin.js';
import type { WatchRead } from '../../call/origin/watch-read.js';
import { REQUEST_CONTEXT_ID } from '../../nest/internals.js';
import type { TRPCRequest, TRPCResponse, TRPCTransport } from '../../options/types.js';

/** The origin of one read: a query by the watch's caller, with a request of its own. */
export class ReadOrigin extends ClientCall {
  readonly type = 'query';
  readonly transport: TRPCTransport;
  private request: TRPCRequest | undefined;
  private response: TRPCResponse | undefined;

  constructor(
    private readonly watch: { readonly origin: CallOrigin; readonly req: TRPCRequest },
    readonly path: string,
    readonly input: unknown,
    override readonly watchRead: WatchRead,
    /** Only the first read runs before the response's headers are sent. */
    private readonly isFirst: boolean,
  ) {
    super();
    this.transport = watch.origin.transport;
  }

  get ctx(): object {
    return this.watch.origin.ctx;
  }

  /** Inherits from the watch's request. What one read stores on it, such as a DataLoader, reaches no other read. */
  get req(): TRPCRequest {
    return (this.request ??= requestForRead(this.watch.req));
  }

  get res(): TRPCResponse {
    return (this.response ??= this.isFirst ? this.watch.origin.res : new InertResponse());
  }

  override get connectionParams(): CallOrigin['connectionParams'] {
    return this.watch.origin.connectionParams;
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.watch.origin.delayShutdownUntil(work);
  }
}

/** Nest's `ContextIdFactory.getByRequest()` looks for a request scope on the request, and on Fastify's `raw`. */
function requestForRead(parent: TRPCRequest & { raw?: object }): TRPCRequest {
  const withoutScope = (request: object): object =>
    Object.create(request, { [REQUEST_CONTEXT_ID]: { value: undefined, writable: true, configurable: true } });
  // The scope is hidden one level up, because `ProviderLookup` opens a scope only for a request without the property.
  const request = Object.create(withoutScope(parent));
  if (parent.raw) Object.defineProperty(request, 'raw', { value: withoutScope(parent.raw), writable: true });
  return request;
}
