import { describe, expect, it } from '@jest/globals';
import { ConflictException, Res } from '@nestjs/common';
import { Input, Query, Router, Signal, Subscription } from 'nestjs-trpc-gateway';
import { gate, PLATFORMS, request, startApp, until } from '../../support/app.js';

/** The calls under way, by their input. The middleware holds each one until its `pass` is called. */
let calls;
const rawOf = (message) => message.raw ?? message;

@Router('')
class R {
  @Query() async query(@Input() id, @Signal() signal, @Res() res) {
    Object.assign(calls[id], { signal, reply: res });
    return (await calls[id].outcome.opened)();
  }
  @Subscription() async *stream(@Input() id, @Signal() signal) {
    calls[id].signal = signal;
    yield 'first';
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
}

function hold(req, res, next) {
  const call = calls[new URL(req.originalUrl, 'http://host').searchParams.get('input')];
  if (!call) return next();
  Object.assign(call, { res, pass: next });
  res.on('close', () => (call.response ??= res.writableEnded ? res.statusCode : 'cut off'));
}

const fail = () => {
  throw new ConflictException();
};

const EVENTS = {
  'the app answers 200': ({ res }) => res.end(),
  'the app answers 503': ({ res }) => ((res.statusCode = 503), res.end()),
  'the app destroys the response': ({ res }) => res.destroy(),
  'the response times out unheard': ({ res }) => res.setTimeout(1),
  'the response times out into a 408': ({ res }) => res.setTimeout(1, () => ((res.statusCode = 408), res.end())),
  'the client leaves': ({ client }) => client.ws.terminate(),
  'the client stops it': ({ client }) => client.send({ id: 1, method: 'subscription.stop' }),
  'the procedure returns': ({ outcome }) => outcome.open(() => 'result'),
  'the procedure throws': ({ outcome }) => outcome.open(fail),
  'the procedure sets 201 and throws': ({ outcome, reply }) => ((rawOf(reply).statusCode = 201), outcome.open(fail)),
};

// State, event, what the middleware sees of the response, what the client gets, and whether the signal aborts.
const TABLE = [
  ['inMiddleware', 'the app answers 200', 200, 'FORBIDDEN', 'not run'],
  ['inMiddleware', 'the app answers 503', 503, 'SERVICE_UNAVAILABLE', 'not run'],
  ['inMiddleware', 'the app destroys the response', 'cut off', 'FORBIDDEN', 'not run'],
  ['inMiddleware', 'the client leaves', 'cut off', 'nothing', 'not run'],
  ['running', 'the procedure returns', 200, 'result', false],
  ['running', 'the procedure throws', 409, 'CONFLICT', false],
  ['running', 'the procedure sets 201 and throws', 409, 'CONFLICT', false],
  ['running', 'the app answers 200', 200, 'result', false],
  ['running', 'the app answers 503', 503, 'SERVICE_UNAVAILABLE', true],
  ['running', 'the app destroys the response', 'cut off', 'FORBIDDEN', true],
  ['running', 'the response times out into a 408', 408, 'TIMEOUT', true],
  ['running', 'the response times out unheard', 'cut off', 'FORBIDDEN', true],
  ['running', 'the client leaves', 'cut off', 'nothing', true],
  ['streaming', 'the app answers 200', 200, 'FORBIDDEN', true],
  ['streaming', 'the app answers 503', 503, 'SERVICE_UNAVAILABLE', true],
  ['streaming', 'the app destroys the response', 'cut off', 'FORBIDDEN', true],
  ['streaming', 'the client stops it', 200, 'stopped', true],
  ['streaming', 'the client leaves', 200, 'nothing', true],
];

describe.each(PLATFORMS)('the states of a dispatch on %s', (platform) => {
  const start = () => {
    calls = [];
    return startApp({ platform, providers: [R], options: { asRoutes: true }, setup: (app) => app.use(hold) });
  };

  async function reach(state, server) {
    const call = { outcome: gate(), client: await server.socket() };
    const id = calls.push(call) - 1;
    call.client.send(
      state === 'streaming' ? request(1, 'subscription', 'stream', id) : request(1, 'query', 'query', id),
    );
    await until(() => call.pass);
    if (state === 'inMiddleware') return call;
    call.pass();
    await (state === 'streaming' ? call.client.received(2) : until(() => call.signal));
    call.client.messages.length = 0;
    return call;
  }

  it('end as the table says', async () => {
    const server = await start();
    const rows = TABLE.map(async ([state, event]) => {
      const call = await reach(state, server);
      EVENTS[event](call);
      await until(() => call.response);
      call.outcome.open(() => 'result');
      const reply = event === 'the client leaves' ? undefined : await call.client.reply(1);
      const outcome = reply ? (reply.error?.data.code ?? reply.result.data ?? reply.result.type) : 'nothing';
      return [state, event, call.response, outcome, call.signal?.aborted ?? 'not run'];
    });
    expect(await Promise.all(rows)).toEqual(TABLE);
    await until(() => server.stats.runningCalls + server.stats.subscriptions === 0);
    expect(server.errors).toEqual([]);
  });

  it('end an abandoned response when its procedure returns, which is when a session is saved', async () => {
    const server = await start();
    const call = await reach('running', server);
    call.client.ws.terminate();
    await until(() => call.response);
    expect([call.res.writableEnded, server.stats.runningCalls]).toEqual([false, 1]);
    call.outcome.open(() => 'result');
    await until(() => server.stats.runningCalls === 0);
    expect(call.res.writableEnded).toBe(true);
  });
});
