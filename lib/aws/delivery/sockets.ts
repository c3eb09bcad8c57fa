import {
  DeleteConnectionCommand,
  PostToConnectionCommand,
  type ApiGatewayManagementApiClient,
} from '@aws-sdk/client-apigatewaymanagementapi';
import { attempts } from '../pacing.js';
import type { MessageLimit } from './message-limit.js';

/** The timeout of a post with all its retries. It is shorter than the time that `Lease.keep()` leaves on a lease. */
const TIMEOUT_MS = 4000;

/**
 * Posts to and closes API Gateway's sockets. Both methods retry while AWS throttles them, and throw on any other
 * failure.
 */
export class Sockets {
  constructor(
    private readonly client: ApiGatewayManagementApiClient,
    private readonly limit: MessageLimit,
  ) {}

  /** Returns `false` if the socket is gone. */
  async post(ConnectionId: string, text: string): Promise<boolean> {
    const input = { ConnectionId, Data: Buffer.from(text) };
    // The size is checked again because a client chooses its call ids, which may be longer than the room reserved for
    // them.
    if (input.Data.length > this.limit.bytes) throw this.limit.tooLarge('A message', text);
    return this.request((options) => this.client.send(new PostToConnectionCommand(input), options));
  }

  async close(ConnectionId: string): Promise<void> {
    await this.request((options) => this.client.send(new DeleteConnectionCommand({ ConnectionId }), options));
  }

  private async request(send: (options: { abortSignal: AbortSignal }) => Promise<unknown>): Promise<boolean> {
    const abortSignal = AbortSignal.timeout(TIMEOUT_MS);
    let throttled: unknown;
    for await (const _ of attempts(TIMEOUT_MS)) {
      try {
        await send({ abortSignal });
        return true;
      } catch (cause) {
        const status = statusOf(cause);
        if (status === 410) return false;
        if (status !== 429) throw failed(abortSignal.aborted ? (throttled ?? cause) : cause);
        throttled = cause;
      }
    }
    throw failed(throttled);
  }
}

/** Whether `post()` threw `error` because the message is too large for API Gateway. */
export function isTooLarge(error: unknown): boolean {
  return (error as { code?: unknown }).code === 'PAYLOAD_TOO_LARGE' || statusOf((error as Error).cause) === 413;
}

function statusOf(cause: unknown): number | undefined {
  return (cause as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

/** Wraps an error of the AWS SDK with advice, because the SDK's own message is often only "UnknownError". */
function failed(cause: unknown): Error {
  const { name, message } = cause as Error;
  const advice = [undefined, 403, 404].includes(statusOf(cause))
    ? ' Check that the "endpoint" of the "management" client is the https callback URL of the stage, that this function can reach it, and that its role has execute-api:ManageConnections.'
    : '';
  return new Error(`API Gateway did not carry out a request (${name}: ${message}).${advice}`, { cause });
}
