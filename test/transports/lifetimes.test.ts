import { once } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Query, Router, Signal, Subscription } from 'nestjs-trpc-gateway';
import { NEVER, Observable, of } from 'rxjs';
import { gate, request, startApp, until, watch } from '../support/app.js';

@Injectable()
class Work {
  done = gate();
  started = 0;
  signal;
  subscriber;
}

@Router('')
class R {
  constructor(private readonly work: Work) {}

  @Query() q() {
    return 1;
  }
  @Subscription() async slowSetUp() {
    this.work.started++;
    await this.work.done.opened;
    return NEVER;
  }
  @Subscription() async *slowCleanup(@Signal() signal) {
    this.work.started++;
    await once(signal, 'abort');
    yield await this.work.done.opened;
  }
  @Subscription() never() {
    return NEVER;
  }
  @Subscription() short(@Signal() signal) {
    this.work.signal = signal;
    return of(1);
  }
  @Subscription() pushed() {
    return new Observable((subscriber) => {
      this.work.subscriber = subscriber;
      return () => {
        throw new Error('in the teardown');
      };
    });
  }
  @Subscription() unmeasurable() {
    const event = {
      toJSON: () => 'plain',
      get lazy() {
        throw new Error('not loaded');
      },
    };
    return of(event, event, event);
  }
}

const start = async (options = {}) => {
  const server = await startApp({ providers: [R, Work], options });
  return { ...server, work: server.app.get(Work) };
};
const ids = Array.from({ length: 1000 }, (_, id) => id);
const stops = ids.map((id) => ({ id, method: 'subscription.stop' }));

describe('a client that subscribes and stops in a loop', () => {
  it.each(['slowSetUp', 'slowCleanup'])('cannot pile up a %s without bound', async (path) => {
    const { socket, work, stats } = await start({ drainTimeoutMs: 100 });
    const client = await socket();
    for (const total of [1000, 2000]) {
      client.send(ids.map((id) => request(id, 'subscription', path)));
      await until(() => work.started === total);
      client.send(stops);
    }
    client.send([request('extra', 'subscription', 'never'), request('call', 'query', 'q')]);
    expect((await client.reply('extra')).error).toMatchObject({
      message: expect.stringMatching(/2000 stopped subscriptions.*ws\.maxSubscriptions/),
      data: { code: 'TOO_MANY_REQUESTS' },
    });
    expect([(await client.reply('call')).result.data, stats.refusals.maxSubscriptions]).toEqual([1, 1]);

    work.done.open();
    await new Promise(setImmediate);
    client.messages.length = 0;
    client.send(ids.map((id) => request(`later ${id}`, 'subscription', 'never')));
    await until(() => stats.subscriptions === 1000);
  });

  it('is never refused if they end promptly, however low the limit', async () => {
    const client = await (await start({ ws: { maxSubscriptions: 1 } })).socket();
    const rounds = stops.slice(0, 500).flatMap((stop) => [request(stop.id, 'subscription', 'never'), stop]);
    client.send(rounds);
    client.send(request('last', 'subscription', 'never'));
    await client.reply('last');
    expect(client.messages.filter(({ error }) => error)).toEqual([]);
  });
});

describe.each(['ws', 'http'])('over %s', (link) => {
  it('the signal of a subscription that completes aborts, to free what hangs on it', async () => {
    const { client, work, errors } = await start();
    expect(await watch(client(link).short).ended()).toMatchObject({ events: [1], completed: true });
    await until(() => work.signal.aborted, 5000);
    expect(errors).toEqual([]);
  });

  it.each(['complete', 'error'])(
    "a teardown that throws on %s() is logged, and spares the source's code",
    async (end) => {
      const { client, work, errors } = await start();
      const subscription = watch(client(link).pushed);
      await until(() => subscription.started);
      expect(() => work.subscriber[end](new Error('in the source'))).not.toThrow();
      await until(() => errors.some((line) => line.includes('in the teardown')), 5000);
    },
  );

  it('a queued event whose size cannot be told is still sent', async () => {
    const { client } = await start();
    expect((await watch(client(link).unmeasurable).ended()).events).toEqual(['plain', 'plain', 'plain']);
  });
});

describe('hooks', () => {
  it('onDisconnect waits for an onConnect that is still running', async () => {
    const [log, saved] = [[], gate()];
    const hooks = {
      onConnect: () => (log.push('connecting'), saved.opened.then(() => log.push('online'))),
      onDisconnect: () => log.push('offline'),
    };
    const { socket, stats } = await start({ ws: { hooks } });
    const client = await socket();
    await until(() => log.length === 1);
    client.ws.terminate();
    await until(() => stats.openSockets === 0);
    saved.open();
    await until(() => log.length === 3);
    expect(log).toEqual(['connecting', 'online', 'offline']);
  });

  it('close() with a code that is none still refuses the client', async () => {
    const { socket, errors } = await start({ ws: { hooks: { onConnect: (connection) => connection.close(401) } } });
    const client = await socket();
    client.send(request(1, 'query', 'q'));
    expect((await client.closed).code).toBe(1008);
    expect(client.messages).toMatchObject([{ id: null, error: { data: { code: 'FORBIDDEN' } } }]);
    expect(errors).toEqual([expect.stringContaining('401 is no WebSocket close code')]);
  });
});

it('cleans up after more sockets than one turn closes, whether they end or are reset', async () => {
  let disconnects = 0;
  const { socket, stats } = await startApp({ options: { ws: { hooks: { onDisconnect: () => disconnects++ } } } });
  const clients = await Promise.all(Array.from({ length: 300 }, () => socket()));
  clients.forEach(({ ws }, index) => (index % 10 === 0 ? ws._socket.resetAndDestroy() : ws.terminate()));
  await until(() => stats.openSockets === 0);
  expect(disconnects).toBe(300);
});
