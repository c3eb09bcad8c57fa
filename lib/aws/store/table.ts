import {
  BatchWriteItemCommand,
  DeleteItemCommand,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  UpdateItemCommand,
  type DynamoDBClient,
  type WriteRequest,
} from '@aws-sdk/client-dynamodb';
import { TRPCError } from '@trpc/server';
import { attempts } from '../pacing.js';
import { FORMAT, isLive, toItem, toRow, type Item, type Key, type Row } from './rows.js';

/** The timeout of one request with the AWS SDK's own retries. Without a timeout the SDK would wait for ever. */
const TIMEOUT_MS = 5000;
const BATCH_SIZE = 25;
const THROTTLED = /^(ProvisionedThroughputExceeded|Throttling|RequestLimitExceeded)/;

/** An expression in which attributes are written `#name`, and the values of its `:names`. */
export type Condition = [expression: string, values?: object];

interface Range {
  /** Only rows with a greater sort key. */
  after?: string;
  limit?: number;
}

/** The DynamoDB table. Reads are strongly consistent, and leave out expired rows. */
export class Table {
  constructor(
    private readonly client: DynamoDBClient,
    private readonly name: string,
  ) {}

  async get<T extends Row>(key: Key): Promise<T | undefined> {
    const command = new GetItemCommand({ ...this.at(key), ConsistentRead: true });
    return liveRow<T>((await this.request((options) => this.client.send(command, options)))?.Item);
  }

  /** Writes a row, and returns whether the condition held. */
  async put<T extends Row>(row: T, condition?: Condition): Promise<boolean> {
    const Item = toItem({ ...row, v: FORMAT });
    const command = new PutItemCommand({ TableName: this.name, Item, ...expressions(condition) });
    return !!(await this.request((options) => this.client.send(command, options)));
  }

  /** Updates a row, and returns whether the row exists and the condition held. Never creates a row. */
  async update<T extends Row>(key: Key, fields: Partial<T>, [extra, values]: Condition = ['']): Promise<boolean> {
    const assignments = Object.keys(toItem(fields)).map((name) => `#${name} = :${name}`);
    const UpdateExpression = `SET ${assignments.join(', ')}`;
    const condition: Condition = [`attribute_exists(#pk)${extra && ` AND (${extra})`}`, { ...fields, ...values }];
    const input = { ...this.at(key), UpdateExpression, ...expressions(condition, UpdateExpression) };
    return !!(await this.request((options) => this.client.send(new UpdateItemCommand(input), options)));
  }

  /** Returns the removed row. */
  async remove<T extends Row>(key: Key, condition?: Condition): Promise<T | undefined> {
    const command = new DeleteItemCommand({ ...this.at(key), ReturnValues: 'ALL_OLD', ...expressions(condition) });
    return liveRow<T>((await this.request((options) => this.client.send(command, options)))?.Attributes);
  }

  async removeAll(keys: Key[]): Promise<void> {
    for (let start = 0; start < keys.length; start += BATCH_SIZE) {
      const batch = keys.slice(start, start + BATCH_SIZE);
      await this.writeBatch(batch.map((key) => ({ DeleteRequest: { Key: this.at(key).Key } })));
    }
  }

  /** Rows of one partition, in order. `next` is the `after` of the next page, and may come with no rows. */
  async page<T extends Row>(pk: string, range: Range = {}): Promise<{ rows: T[]; next: string | undefined }> {
    const { rows, next } = await this.query<T>(pk, range, true);
    return { rows: rows.filter(isLive), next };
  }

  async all<T extends Row>(pk: string): Promise<T[]> {
    const all: T[] = [];
    let after: string | undefined;
    do {
      const { rows, next } = await this.page<T>(pk, { after });
      all.push(...rows);
      after = next;
    } while (after);
    return all;
  }

  /** The row with the greatest sort key, even if it has expired. */
  async last<T extends Row>(pk: string): Promise<T | undefined> {
    return (await this.query<T>(pk, { limit: 1 }, false)).rows[0];
  }

  private async query<T extends Row>(pk: string, range: Range, up: boolean): Promise<{ rows: T[]; next?: string }> {
    const { after, limit } = range;
    const command = new QueryCommand({
      TableName: this.name,
      KeyConditionExpression: after ? 'pk = :pk AND sk > :after' : 'pk = :pk',
      ExpressionAttributeValues: toItem({ pk, after }, ':'),
      ConsistentRead: true,
      ScanIndexForward: up,
      Limit: limit,
    });
    const result = await this.request((options) => this.client.send(command, options));
    return { rows: (result?.Items ?? []).map((item) => toRow<T>(item)), next: result?.LastEvaluatedKey?.sk?.S };
  }

  private async writeBatch(requests: WriteRequest[]): Promise<void> {
    for await (const _ of attempts(TIMEOUT_MS)) {
      const command = new BatchWriteItemCommand({ RequestItems: { [this.name]: requests } });
      const result = await this.request((options) => this.client.send(command, options));
      // The items are not looked up by table name, because a table given by its ARN may be listed under the ARN or the
      // name.
      requests = Object.values(result?.UnprocessedItems ?? {}).flat();
      if (requests.length === 0) return;
    }
    throw unavailable(new Error(`${requests.length} items of a batch stayed unprocessed.`));
  }

  private at({ pk, sk }: Key): { TableName: string; Key: Item } {
    return { TableName: this.name, Key: toItem({ pk, sk }) };
  }

  /** Returns `undefined` if a condition did not hold. */
  private async request<T>(send: (options: { abortSignal: AbortSignal }) => Promise<T>): Promise<T | undefined> {
    try {
      return await send({ abortSignal: AbortSignal.timeout(TIMEOUT_MS) });
    } catch (cause) {
      const { name, message, $fault } = cause as Error & { $fault?: string };
      if (name === 'ConditionalCheckFailedException') return undefined;
      if ($fault !== 'client' || THROTTLED.test(name)) throw unavailable(cause);
      throw new Error(
        `DynamoDB refused a request to the table "${this.name}" (${name}: ${message}). Check that it exists, that its keys are the strings "pk" and "sk", and that this role may use it.`,
        { cause },
      );
    }
  }
}

export function unavailable(cause: unknown): TRPCError {
  return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'DynamoDB is unavailable or too busy.', cause });
}

function liveRow<T extends Row>(item: Item | undefined): T | undefined {
  const row = item && toRow<T>(item);
  return row && isLive(row) ? row : undefined;
}

function expressions(condition: Condition | undefined, update = ''): object {
  if (!condition) return {};
  const [expression, values] = condition;
  const names = `${expression} ${update}`.match(/#\w+/g) ?? [];
  return {
    ConditionExpression: expression,
    ExpressionAttributeNames: Object.fromEntries(names.map((name) => [name, name.slice(1)])),
    ExpressionAttributeValues: values && toItem(values, ':'),
  };
}
