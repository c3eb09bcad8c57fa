import type { ApiGatewayManagementApiClient } from '@aws-sdk/client-apigatewaymanagementapi';
import type { DynamoDBClient } from '@aws-sdk/client-dynamodb';

/** The options of `dynamoBroker()`. The broker uses the SDK clients as they are, and never closes them. */
export interface DynamoBrokerOptions {
  /**
   * The name of a table with the string keys `pk` and `sk`, and TTL on `expireAt`. One table serves one WebSocket API.
   */
  table: string;
  dynamo: DynamoDBClient;
  /**
   * A client whose `endpoint` is the stage's callback URL: `https://{api}.execute-api.{region}.amazonaws.com/{stage}`.
   */
  management: ApiGatewayManagementApiClient;
  /** How many subscribers of a key are posted to at a time. Default: 50, the size of the SDK's socket pool. */
  concurrency?: number;
  /**
   * Milliseconds between two polls for new events, in a process that holds subscriptions itself, such as a server.
   * Default: 500.
   */
  pollMs?: number;
  /**
   * The largest message that is posted to a client, from 4096 up to the default of 131 072. A result or an event
   * that does not fit gets `PAYLOAD_TOO_LARGE`. With 32 768, every post fits into one frame of API Gateway.
   */
  maxMessageBytes?: number;
}
