import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, it } from '@jest/globals';
import { Inject, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { tracked } from '@trpc/server';
import { defineTopic, EachEvent, Query, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { from, lastValueFrom, map, Observable, of } from 'rxjs';
import { z } from 'zod';
import { startApp, until, watch } from '../../support/app.js';

const user = () => ({ name: 'ada', hash: 'secret' });
const users = defineTopic('users', z.any());

class Redact {
  intercept(_context, next) {
    return next.handle().pipe(map((value) => (delete value.hash, value)));
  }
}
class Envelope {
  async intercept(_context, next) {
    return of({ wrapped: await lastValueFrom(next.handle()) });
  }
}
class Passing {
  async intercept(_context, next) {
    return next.handle();
  }
}

@Router('a')
@UseInterceptors(Passing)
class Users {
  constructor(@Inject(TRPCPubSub) private pubsub) {}
  @Query()
  one() {
    return user();
  }
  @Query()
  async *several() {
    yield user();
  }
  @Subscription()
  async *generated() {
    yield user();
    yield tracked('7', user());
  }
  @Subscription()
  observed() {
    return of(user());
  }
  @Subscription()
  topic() {
    return this.pubsub.subscribe(users, {});
  }
}

const providers = (...classes) => [Users, ...classes.map((useClass) => ({ provide: APP_INTERCEPTOR, useClass }))];
const clean = { wrapped: { name: 'ada' } };

it.each(['ws', 'stream'])('listed interceptors run on each event as on a result, over %s', async (link) => {
  const options = { eventInterceptors: [Redact, Envelope] };
  const { app, client, warnings } = await startApp({
    options,
    providers: providers(Envelope, class extends Redact {}),
  });
  const { a } = client(link);
  expect(await a.one.query()).toEqual(clean);
  expect((await watch(a.generated).ended()).events).toEqual([clean, { id: '7', data: clean }]);
  expect((await watch(a.observed).ended()).events).toEqual([clean]);

  const topic = watch(a.topic);
  await until(() => topic.started);
  const id = await app.get(TRPCPubSub).publish(users, {}, user());
  expect(await topic.received(1)).toEqual([{ id, data: clean }]);

  const streamed = [];
  for await (const event of await client('stream').a.several.query()) streamed.push(event);
  expect(streamed).toEqual([clean]);
  expect(warnings).toEqual([]);
});

it('one that is not listed, and takes a stream for a result, gets one warning', async () => {
  const { client, warnings } = await startApp({ providers: providers(Redact) });
  const { a } = client();
  await a.one.query();
  expect(warnings).toEqual([]);
  await Promise.all([watch(a.generated).ended(), watch(a.observed).ended()]);
  expect(warnings).toEqual([expect.stringMatching(/interceptor Redact .* Users.generated .*"eventInterceptors"/)]);
});

it('an interceptor with @EachEvent(), or whose base class has it, runs on each event without being listed', async () => {
  @EachEvent()
  class MarkedRedact extends Redact {}
  @EachEvent()
  class MarkedEnvelope extends Envelope {}
  const { client, warnings } = await startApp({ providers: providers(MarkedEnvelope, class extends MarkedRedact {}) });
  const { a } = client();
  expect(await a.one.query()).toEqual(clean);
  expect((await watch(a.generated).ended()).events).toEqual([clean, { id: '7', data: clean }]);
  expect(warnings).toEqual([]);
});

it('@EachEvent() on a method says where it belongs', () => {
  expect(() => EachEvent()(Users.prototype, 'topic')).toThrow("Users.topic. Put it on the interceptor's class.");
});

it('an interceptor that only opens an async scope gets no warning, and one that awaits and edits the result does', async () => {
  const scope = new AsyncLocalStorage();
  const forward = (to) => ({
    next: (value) => to.next(value),
    error: (e) => to.error(e),
    complete: () => to.complete(),
  });
  class Subscribing {
    intercept = (_context, next) => new Observable((to) => scope.run({}, () => next.handle().subscribe(forward(to))));
  }
  class Awaiting {
    intercept = (_context, next) => from(scope.run({}, () => lastValueFrom(next.handle())));
  }
  class Editing {
    async intercept(_context, next) {
      const result = await lastValueFrom(next.handle());
      delete result.hash;
      return of(result);
    }
  }
  const { client, warnings } = await startApp({ providers: providers(Subscribing, Editing, Awaiting) });
  expect((await watch(client().a.observed).ended()).events).toEqual([user()]);
  const streamed = [];
  for await (const event of await client('stream').a.several.query()) streamed.push(event);
  expect(streamed).toEqual([user()]);
  expect(warnings).toEqual([expect.stringContaining('The interceptor Editing gets the stream')]);
});
