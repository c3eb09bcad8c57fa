import type { TRPCBroker } from '../broker/broker.js';
import { Backend } from './backend.js';
import { DynamoConnection } from './dynamo-connection.js';
import type { DynamoBrokerOptions } from './options.js';

/** API Gateway's quota for a message. */
const MOST_BYTES = 128 * 1024;
/** The smallest limit that still fits a `PAYLOAD_TOO_LARGE` error. */
const FEWEST_BYTES = 4096;

/**
 * Keeps the events of topics, and the subscriptions of `createWebSocketHandler()`, in DynamoDB. `publish` stores an
 * event and posts it to API Gateway's sockets, from any function or server. Throws a `TypeError` for an invalid option.
 *
 * @example
 * ```ts
 * import { ApiGatewayManagementApiClient } from '@aws-sdk/client-apigatewaymanagementapi';
 * import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
 * import { TRPCModule } from 'nestjs-trpc-gateway';
 * import { dynamoBroker } from 'nestjs-trpc-gateway/aws';
 *
 * const management = new ApiGatewayManagementApiClient({ endpoint: process.env.CALLBACK_URL });
 * TRPCModule.forRoot({ broker: dynamoBroker({ table: 'trpc', dynamo: new DynamoDBClient(), management }) });
 * ```
 */
export function dynamoBroker(options: DynamoBrokerOptions): TRPCBroker {
  const { table, dynamo, management, concurrency = 50, pollMs = 500, maxMessageBytes = MOST_BYTES } = options ?? {};
  if (typeof table !== 'string' || table === '') throw invalid('the name of a "table"');
  if (dynamo?.config?.serviceId !== 'DynamoDB' || typeof dynamo.send !== 'function') {
    throw invalid('a DynamoDBClient as "dynamo"');
  }
  if (management?.config?.serviceId !== 'ApiGatewayManagementApi' || typeof management.send !== 'function') {
    throw invalid('an ApiGatewayManagementApiClient as "management"');
  }
  for (const [name, value] of Object.entries({ concurrency, pollMs })) {
    if (!Number.isInteger(value) || value < 1 || value >= 2 ** 31) {
      throw invalid(`a "${name}" that is a whole number of at least 1`);
    }
  }
  if (!Number.isInteger(maxMessageBytes) || maxMessageBytes < FEWEST_BYTES || maxMessageBytes > MOST_BYTES) {
    throw invalid(`a "maxMessageBytes" that is a whole number from ${FEWEST_BYTES} to ${MOST_BYTES}`);
  }
  const settings = { table, dynamo, management, concurrency, pollMs, maxMessageBytes };
  return { connect: (app) => new DynamoConnection(new Backend(settings, app), pollMs) };
}

function invalid(need: string): Error {
  return new TypeError(`dynamoBroker() needs ${need}.`);
}
