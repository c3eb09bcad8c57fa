import { once } from 'node:events';
import { ApiGatewayManagementApiClient } from '@aws-sdk/client-apigatewaymanagementapi';
import { CreateTableCommand, DynamoDBClient, paginateScan, UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import dynalite from 'dynalite';
import { TRPCModule, TRPCPubSub } from 'nestjs-trpc-gateway';
import { createWebSocketHandler, dynamoBroker } from 'nestjs-trpc-gateway/aws';
import { afterTest, createClient, openSocket, recordingLogger, until } from '../support/app.js';
import { startApiGateway } from './api-gateway.js';

process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const TABLE = 'trpc';

function createSdkClient(Client, endpoint, more = {}) {
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  return new Client({ endpoint, region: 'us-east-1', credentials, ...more });
}

/** A table in dynalite and an API Gateway, both on loopback. `invoke` is the function behind its routes. */
export async function startCloud(invoke?) {
  const server = dynalite({ createTableMs: 0 });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const gateway = await startApiGateway(invoke);
  const clients = [];
  const keep = (client) => (clients.push(client), client);
  const connectDynamo = () => keep(createSdkClient(DynamoDBClient, `http://127.0.0.1:${server.address().port}`));
  const [admin, dynamo] = [connectDynamo(), connectDynamo()];
  // The SDK's own retries pause for seconds, at random.
  const management = keep(createSdkClient(ApiGatewayManagementApiClient, gateway.endpoint, { maxAttempts: 1 }));
  await admin.send(
    new CreateTableCommand({
      TableName: TABLE,
      BillingMode: 'PAY_PER_REQUEST',
      AttributeDefinitions: ['pk', 'sk'].map((AttributeName) => ({ AttributeName, AttributeType: 'S' })),
      KeySchema: [
        { AttributeName: 'pk', KeyType: 'HASH' },
        { AttributeName: 'sk', KeyType: 'RANGE' },
      ],
    }),
  );

  const cloud = {
    gateway,
    admin,
    /** The commands that brokers have sent. */
    commands: [],
    /** Tests replace it to hold, fail or repeat a broker's request. */
    aroundRequest: (_request, send) => send(),
    brokerOptions: { table: TABLE, dynamo, management, pollMs: 20 },
    broker: (options = {}) => dynamoBroker({ ...cloud.brokerOptions, ...options }),
    /** The rows whose `pk` begins with `prefix`, expired ones too. */
    async rows(prefix = '') {
      const rows = [];
      for await (const { Items } of paginateScan({ client: admin }, { TableName: TABLE })) {
        const plain = (item) => Object.entries(item).map(([name, { S, N, BOOL }]) => [name, N ? +N : (S ?? BOOL)]);
        rows.push(...Items.map((item) => Object.fromEntries(plain(item))));
      }
      return rows.filter(({ pk }) => pk.startsWith(prefix));
    },
    /** Sets a number on those rows. It stands for time that has passed. */
    async set(prefix, name, value) {
      for (const { pk, sk } of await cloud.rows(prefix)) {
        const AttributeUpdates = { [name]: { Value: { N: String(value) } } };
        await admin.send(
          new UpdateItemCommand({ TableName: TABLE, Key: { pk: { S: pk }, sk: { S: sk } }, AttributeUpdates }),
        );
      }
    },
    async close() {
      await gateway.close();
      clients.forEach((client) => client.destroy());
      const closed = once(server, 'close');
      server.close(() => {});
      server.closeAllConnections();
      await closed;
    },
  };
  dynamo.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        const name = commandName.replace('Command', '');
        const { Item, Key, ExpressionAttributeValues } = args.input;
        const pk = (Item ?? Key)?.pk.S ?? ExpressionAttributeValues?.[':pk']?.S ?? '';
        cloud.commands.push({ name, pk });
        return cloud.aroundRequest({ name, pk, input: args.input }, (input = args.input) => next({ ...args, input }));
      },
    { step: 'initialize' },
  );
  return cloud;
}

/** Deploys `providers` behind the emulator. Every invocation is a cold start, unless `isWarm`. */
export async function deploy({
  providers = [],
  imports = [],
  options = {},
  brokerOptions = {},
  isWarm = false,
  timeoutMs = 29_000,
}) {
  const { errors, warnings, logger } = recordingLogger();
  const apps = [];
  const boot = async (own = { providers, imports, options }) => {
    class AppModule {}
    const trpc = TRPCModule.forRoot({ broker: cloud.broker(brokerOptions), ...own.options });
    Module({ imports: [trpc, ...(own.imports ?? [])], providers: own.providers })(AppModule);
    const app = await NestFactory.createApplicationContext(AppModule, { logger, abortOnError: false });
    apps.push(app);
    return app;
  };
  let handler;
  const cloud = await startCloud((event) => {
    if (!isWarm || !handler) handler = createWebSocketHandler(boot());
    return handler(event, { getRemainingTimeInMillis: () => timeoutMs });
  });
  const { gateway } = cloud;
  afterTest(async () => {
    await cloud.close();
    await Promise.all(apps.map((app) => app.close()));
    expect(gateway.crashes).toEqual([]);
  });

  return Object.assign(cloud, {
    errors,
    warnings,
    boot,
    /** Another function. By default it has the same routers. */
    publisher: async (own?) => (await boot(own)).get(TRPCPubSub),
    client: (more = {}) =>
      createClient('ws', gateway, { transformer: options.transformer, retryDelayMs: () => 20, ...more }),
    socket: (query = '', socketOptions = {}) => openSocket(gateway.wsUrl + query, socketOptions),
    /** Waits until the subscriptions have started, and their invocations have ended. */
    async started(...watched) {
      await until(() => watched.every((state) => state.started));
      await gateway.idle();
    },
  });
}

export const dataOf = (events) => events.map((event) => event.data);
