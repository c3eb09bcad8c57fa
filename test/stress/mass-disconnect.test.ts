import { once } from 'node:events';
import { describe, expect, it, jest } from '@jest/globals';
import { Query, Router } from 'nestjs-trpc-gateway';
import { openSocket, request, startApp, until } from '../support/app.js';

@Router('')
class R {
  @Query() one() {
    return 1;
  }
}

// A shared key gives TLS without a certificate.
const psk = Buffer.alloc(32, 1);
const TLS = { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' };

/** A socket that stays, and a spy on the server's reading of it. */
async function bystander(isTls) {
  const appOptions = isTls ? { httpsOptions: { ...TLS, pskCallback: () => psk } } : undefined;
  const { app, wsUrl, warnings } = await startApp({ providers: [R], appOptions });
  const accepted = once(app.getHttpServer(), isTls ? 'secureConnection' : 'connection');
  const tls = { ...TLS, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity() {} };
  const client = await (isTls ? openSocket(wsUrl.replace('ws:', 'wss:'), tls) : openSocket(wsUrl));
  return { client, warnings, readStop: jest.spyOn((await accepted)[0]._handle, 'readStop') };
}

/** 1,000 sockets on an app of their own. */
async function crowd(leave) {
  const { socket, stats } = await startApp({ providers: [R] });
  const leaving = [];
  while (leaving.length < 1000) leaving.push(...(await Promise.all(Array.from({ length: 100 }, () => socket()))));
  return { stats, leaveAll: () => leaving.forEach(({ ws }) => ws._socket[leave]()) };
}

describe.each(['destroy', 'resetAndDestroy'])('when 1,000 clients call %s() at once', (leave) => {
  it('reads the other sockets again after a pause, with and without TLS', async () => {
    const bystanders = [await bystander(false), await bystander(true)];
    const { leaveAll, stats } = await crowd(leave);

    leaveAll();
    for (const { client, readStop, warnings } of bystanders) {
      await until(() => readStop.mock.calls.length > 0);
      client.send(request(1, 'query', 'one'));
      expect([(await client.reply(1)).result.data, warnings]).toEqual([1, []]);
    }
    await until(() => stats.openSockets === 0);
  });
});

it('keeps a socket whose PONG waits behind 1,000 ends after a stall', async () => {
  const { leaveAll } = await crowd('destroy');
  const keepAlive = { pingMs: 20, pongWaitMs: 500 };
  const { socket } = await startApp({ providers: [R], options: { ws: { keepAlive } } });
  const client = await socket();
  await client.received(1);
  // In the check phase, so that the timers run before the next poll.
  await new Promise(setImmediate);

  leaveAll();
  client.send('PONG');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, keepAlive.pongWaitMs + 50);
  const next = once(client.ws, 'message').then(([data]) => String(data));
  expect(await Promise.race([next, client.closed])).toBe('PING');
});
