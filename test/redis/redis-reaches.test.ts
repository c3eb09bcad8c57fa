import { EventEmitter } from 'node:events';
import { SentinelTopology } from '../../lib/redis/servers/sentinel.js';
import { startApp } from '../support/app.js';

it("warns if a sentinel's client has no stream", async () => {
  const { warnings } = await startApp({});
  const duplicate = () => Object.assign(new EventEmitter(), { options: {} });
  const topology = new SentinelTopology({ options: { sentinels: [] }, duplicate }, 1000, () => {});
  topology.open().emit('ready');
  topology.close();
  expect(warnings).toEqual([expect.stringMatching(/a client's stream in ioredis \d+\./)]);
});
