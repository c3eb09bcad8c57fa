import { readFileSync } from 'node:fs';
import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-node';
import { METRIC_RPC_SERVER_CALL_DURATION } from '@opentelemetry/semantic-conventions';
import { TRPCPubSub } from 'nestjs-trpc-gateway';
import { deploy } from '../aws/support.js';
import { request, until, watch } from '../support/app.js';
import { appOf, CALLER, rooms, start, traced } from './app.js';
import { collect, ended, idOf, metric, parentOf, register, spans, values } from './sdk.js';

const level = async (name) => (await values(`trpc.server.${name}`))[''];

/** One resume that succeeds, one that meets a gap, and a follower that does. */
async function resumeThrice(pubsub, { send, messages }) {
  const ids = [];
  for (const text of 'abcde') ids.push(await pubsub.publish(rooms, { room: 'x' }, text));
  const resumes = [
    ['a.room', ids[3]],
    ['a.room', '1.1.000000000000'],
    ['a.follow', '1.1.000000000000'],
  ];
  resumes.forEach(([path, lastEventId], id) => send(request(id, 'subscription', path, { room: 'x' }, { lastEventId })));
  await until(() => messages.filter(({ error, result }) => error || result?.type === 'data').length === 3);
}

async function expectResumes() {
  expect(await values('trpc.events.published')).toEqual({ 'rooms/:room': 5 });
  expect(await values('trpc.events.delivered')).toEqual({ 'a.room': 1, 'a.follow': 1 });
  expect(await values('trpc.topic.resumes')).toEqual({ 'rooms/:room': 3 });
  expect(await values('trpc.topic.gaps')).toEqual({ 'rooms/:room': 2 });
}

it('durations are in seconds, and do not depend on sampling', async () => {
  register({ sampler: new AlwaysOffSampler() });
  const { a } = (await start()).client('ws');
  const since = performance.now();
  await Promise.allSettled([a.read.query(), a.read.query(), a.crash.query('')]);
  expect(await values(METRIC_RPC_SERVER_CALL_DURATION)).toEqual({
    'trpc a.read query ws OK': 2,
    'trpc a.crash query ws INTERNAL_SERVER_ERROR INTERNAL_SERVER_ERROR': 1,
  });
  const { descriptor, dataPoints } = await metric(METRIC_RPC_SERVER_CALL_DURATION);
  const { min, max, buckets } = dataPoints[0].value;
  expect([descriptor.unit, buckets.boundaries[0], buckets.boundaries.at(-1), spans()]).toEqual(['s', 0.005, 10, []]);
  expect(min).toBeGreaterThan(0);
  expect(max).toBeLessThan((performance.now() - since) / 1000);
});

it('shows sockets, subscriptions, deliveries and refusals', async () => {
  const { app, client, socket, stats } = await start({ options: { ws: { maxConnections: 2 } } });
  const watched = ['ws', 'ws', 'http'].map((link) => watch(client(link).a.room, { room: 'x' }));
  await until(() => watched.every(({ started }) => started));
  await expect(socket()).rejects.toThrow('503');
  for (const text of 'ab') await app.get(TRPCPubSub).publish(rooms, { room: 'x' }, text);
  await Promise.all(watched.map((one) => one.received(2)));

  expect([await level('sockets'), await level('subscriptions'), await level('running_calls')]).toEqual([2, 3, 0]);
  expect(await values('trpc.events.delivered')).toEqual({ 'a.room': 6 });
  expect(await values('trpc.topic.resumes')).toEqual({});
  expect(await values('trpc.server.refusals')).toEqual({ ...stats.refusals, maxConnections: 1 });
  watched.forEach((one) => one.unsubscribe());
  await until(async () => (await level('subscriptions')) === 0);
});

it('shows the bytes that a client has not read', async () => {
  const { app, socket, stats } = await start();
  const { send, reply, ws } = await socket();
  send(request(1, 'subscription', 'a.room', { room: 'x' }));
  await reply(1);
  expect(await level('buffered_bytes')).toBe(0);
  ws.pause();
  const publish = () => app.get(TRPCPubSub).publish(rooms, { room: 'x' }, 'x'.repeat(500_000));
  await until(async () => stats.bufferedBytes > 0 || !(await publish()));
  await until(async () => (await level('buffered_bytes')) > 0 || !(await publish()));
});

it('counts resumes and gaps, under the names that the docs alert on', async () => {
  const { app, socket, client } = await start();
  await resumeThrice(app.get(TRPCPubSub), await socket());
  await expectResumes();

  await expect(client('ws').a.crash.query('')).rejects.toThrow();
  const scrape = new PrometheusSerializer().serialize(await collect());
  const [, alerts] = /```promql\n([^`]+)/.exec(readFileSync('docs/production/telemetry.md', 'utf8'));
  const names = alerts.match(/\b(rpc|trpc|error)_\w+/g);
  expect(names.length).toBeGreaterThan(3);
  for (const name of names) expect(scrape).toMatch(new RegExp(`\\b${name}[{=]`));
});

describe('on Lambda', () => {
  it('a call starts a trace, linked to that of $connect', async () => {
    const aws = await deploy({ ...appOf(), isWarm: true });
    expect(await aws.client({ headers: traced }).a.read.query()).toBe('acme');
    const [call] = await ended('a.read');
    expect([parentOf(call), call.links.map(({ context }) => context.spanId)]).toEqual([undefined, [CALLER]]);
    expect(spans('method').map(parentOf)).toEqual([idOf(call)]);
  });

  it('a context that has thrown fails the calls of later invocations', async () => {
    const aws = await deploy({ ...appOf(), isWarm: true });
    (await aws.socket('', { headers: { 'x-context': 'crash' } })).send(request(1, 'query', 'a.read'));
    expect((await ended('a.read'))[0].attributes['error.type']).toBe('INTERNAL_SERVER_ERROR');
  });

  it('counts events, resumes and gaps', async () => {
    const aws = await deploy({ ...appOf(), isWarm: true });
    await resumeThrice(await aws.publisher(), await aws.socket());
    await aws.gateway.idle();
    await expectResumes();
    expect(
      spans('a.room')
        .map(({ attributes }) => attributes['rpc.status_code'])
        .sort(),
    ).toEqual(['OK', 'PRECONDITION_FAILED']);
  });
});
