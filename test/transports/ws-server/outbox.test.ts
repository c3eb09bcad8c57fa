import { expect, it } from '@jest/globals';
import { defineTopic, Input, Query, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { request, startApp } from '../../support/app.js';

const texts = defineTopic('texts', z.string());

@Router('')
class R {
  constructor(private readonly pubsub: TRPCPubSub) {}

  @Query() echo(@Input() input) {
    return input;
  }
  @Subscription() texts() {
    return this.pubsub.subscribe(texts, {});
  }
}

// A frame's header grows at 126 and at 65,536 bytes, and each id and character moves a text across those.
const lengths = [...Array.from({ length: 130 }, (_, n) => n), ...Array.from({ length: 30 }, (_, n) => 65_400 + 5 * n)];
const TEXTS = lengths.map((length) => `é😀${'x'.repeat(length)}`);
const IDS = [1, 22, 'é', '😀', 'a'.repeat(40), 'b'.repeat(200)];

it.each([
  ['first', IDS],
  ['last', IDS.toReversed()],
])('gives each subscriber a shared event under its own id, with the short ids %s', async (_, ids) => {
  const { app, socket } = await startApp({ providers: [R] });
  const [many, one] = [await socket(), await socket()];
  many.send(ids.map((id) => request(id, 'subscription', 'texts')));
  await many.received(ids.length);
  one.send(request(333, 'subscription', 'texts'));
  await one.received(1);

  const pubsub = app.get(TRPCPubSub);
  await Promise.all(TEXTS.map((text) => pubsub.publish(texts, {}, text)));
  const messages = [
    ...(await many.received(ids.length * (TEXTS.length + 1))),
    ...(await one.received(TEXTS.length + 1)),
  ];
  for (const id of [...ids, 333]) {
    const events = messages.filter((message) => message.id === id).slice(1);
    expect(events.map(({ result }) => result.data.data)).toEqual(TEXTS);
  }
});

it('writes the replies of one turn whole, whatever their lengths', async () => {
  const client = await (await startApp({ providers: [R] })).socket();
  TEXTS.forEach((text, id) => client.send(request(id, 'query', 'echo', text)));
  const replies = await client.received(TEXTS.length);
  expect(replies.map(({ result }) => result.data)).toEqual(TEXTS);
});
