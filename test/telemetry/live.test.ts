import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { TRPCTelemetryModule } from 'nestjs-trpc-gateway/otel';
import { item, startLive } from '../live/support.js';
import { watch } from '../support/app.js';
import { work } from './app.js';
import { ended, idOf, parentOf, spans } from './sdk.js';

async function start(shared) {
  const state = { value: 0 };
  const server = await startLive({
    imports: [TRPCTelemetryModule.forRoot()],
    live: { shared, throttleMs: 0 },
    read(id, live) {
      live.dependOn(item, { id });
      work('database');
      return Array(state.value);
    },
  });
  return { ...server, set: (value) => ((state.value = value), server.live.invalidate(item, { id: 'a' })) };
}

it.each(['ws', 'http'])('a watch over %s counts as a subscription, and each read is a span inside it', async (link) => {
  const { client, set } = await start(false);
  const watcher = watch(client(link).app.get, 'a');
  await watcher.received(1);
  await set(1);
  await watcher.received(2);
  await set(-1);
  const [call] = await ended('app.get');
  expect(call.attributes).toMatchObject({ 'trpc.type': 'subscription', 'trpc.events': 2 });
  const reads = spans('read app.get');
  expect(reads.map((read) => [read.kind, parentOf(read), read.status.code])).toEqual(
    [SpanStatusCode.UNSET, SpanStatusCode.UNSET, SpanStatusCode.ERROR].map((code) => [
      SpanKind.INTERNAL,
      idOf(call),
      code,
    ]),
  );
  expect(spans('database').map(parentOf)).toEqual(reads.map(idOf));
});

it("a run of a shared method is a span in no watcher's trace", async () => {
  const { client, set } = await start(true);
  const watcher = watch(client().app.get, 'a');
  await watcher.received(1);
  await set(1);
  await watcher.received(2);
  const runs = spans('read app.get').filter(({ attributes }) => attributes['trpc.read.shared']);
  expect(runs.map((run) => parentOf(run) ?? 'root')).toEqual(['root', 'root']);
  expect(spans('database').map(parentOf)).toEqual(runs.map(idOf));
});
