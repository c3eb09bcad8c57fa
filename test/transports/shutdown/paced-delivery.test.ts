import { defineTopic, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { request, startApp, until } from '../../support/app.js';

const notices = defineTopic('notices/:room', z.string());
/** More subscribers than one turn of the event loop serves. */
const CROWD = 1100;

@Router('a')
class Routes {
  constructor(private readonly pubsub: TRPCPubSub) {}

  @Subscription()
  notices() {
    return this.pubsub.subscribe(notices, { room: 'all' });
  }
}

it('gives the last of many subscribers an event that was published just before shutdown', async () => {
  const { app, close, httpUrl, socket, stats } = await startApp({
    providers: [Routes],
    options: { ws: { maxSubscriptions: CROWD } },
  });
  const crowd = await socket();
  for (let id = 0; id < CROWD; id++) crowd.send(request(id, 'subscription', 'a.notices'));
  await until(() => crowd.messages.length === CROWD);
  const last = await fetch(`${httpUrl}/a.notices`);
  await until(() => stats.subscriptions === CROWD + 1);

  await app.get(TRPCPubSub).publish(notices, { room: 'all' }, 'goodbye');
  const closing = close();
  expect(await last.text()).toContain('goodbye');
  await closing;
});
