// @n1ru4l/in-memory-live-query-store with its patches, over graphql-ws.
import { createServer } from 'node:http';
import { GraphQLLiveDirective } from '@n1ru4l/graphql-live-query';
import { applyLiveQueryJSONDiffPatchGenerator } from '@n1ru4l/graphql-live-query-patch-jsondiffpatch';
import { InMemoryLiveQueryStore } from '@n1ru4l/in-memory-live-query-store';
import { buildSchema, execute, GraphQLSchema, specifiedDirectives } from 'graphql';
import { useServer } from 'graphql-ws/use/ws';
import { WebSocketServer } from 'ws';
import { database, serveParent } from '../database.js';

const types = buildSchema(`
  type Row { id: ID!, title: String!, status: String!, assignee: String!, version: Int! }
  type Query { rows: [Row!]! }`);
types.getQueryType().getFields().rows.resolve = () => database.read();
const schema = new GraphQLSchema({ ...types.toConfig(), directives: [...specifiedDirectives, GraphQLLiveDirective] });

const store = new InMemoryLiveQueryStore();
const executeLive = store.makeExecute(execute);
const server = createServer();
useServer(
  { schema, execute: (args) => applyLiveQueryJSONDiffPatchGenerator(executeLive(args)) },
  new WebSocketServer({ server }),
);
serveParent(server, () => store.invalidate(`Row:${database.write().id}`));
