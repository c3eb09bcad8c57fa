import { Catch, ClassSerializerInterceptor, Module, SerializeOptions, UseInterceptors } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import { EachEvent, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { createWebSocketHandler } from 'nestjs-trpc-gateway/aws';
import { map } from 'rxjs';
import { z } from 'zod';
import { watch } from '../support/app.js';
import { people } from './chat.js';
import { dataOf, deploy } from './support.js';

describe('asRoutes', () => {
  @Module({})
  class LoginModule {
    configure() {}
  }
  @Catch()
  class ReportingFilter {
    catch() {}
  }
  const skipping = { imports: [LoginModule], providers: [{ provide: APP_FILTER, useClass: ReportingFilter }] };

  it('fails start-up when true, warns of what is skipped when unset, and is quiet when false', async () => {
    const aws = await deploy({});
    const start = async (asRoutes, app = skipping) => {
      createWebSocketHandler(await aws.boot({ ...app, options: { asRoutes } }));
      return aws.warnings.splice(0);
    };
    await expect(start(true, {})).rejects.toThrow(/without "asRoutes: true".*"globalMiddlewares".*"asRoutes: false"/);
    expect(await start(undefined)).toEqual([
      expect.stringContaining('skip the middleware of LoginModule and the global filters (ReportingFilter). Move'),
    ]);
    expect([await start(false), await start(undefined, {})]).toEqual([[], []]);
  });
});

it('warns that ws.maxConnections has no effect', async () => {
  const aws = await deploy({ options: { ws: { maxConnections: 5 } } });
  createWebSocketHandler(await aws.boot());
  expect(aws.warnings).toEqual([expect.stringContaining('"ws.maxConnections" has no effect')]);
});

describe('a hidden field', () => {
  class Person {
    name = 'Ada';
    @Exclude() password = 'secret';
  }
  class Redact {
    intercept(_, next) {
      return next.handle().pipe(map(({ password, ...rest }) => rest));
    }
  }

  @Router('people')
  class People {
    constructor(private readonly pubsub: TRPCPubSub) {}

    @Subscription()
    plain() {
      return this.pubsub.subscribe(people, {});
    }

    @Subscription()
    followed() {
      return this.pubsub.follow(people, {}, () => ({ friends: [new Person()] }));
    }

    @Subscription({ output: z.looseObject({}) })
    followedWithOutput() {
      return this.followed();
    }

    @Subscription()
    @UseInterceptors(Redact)
    redacted() {
      return this.pubsub.subscribe(people, {});
    }

    @Subscription()
    @SerializeOptions({ type: Person })
    typed() {
      return this.pubsub.subscribe(people, {});
    }
  }
  const serializer = { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor };
  const refusal = { message: expect.stringMatching(/runs on each event.*"output"/), data: { code: 'NOT_IMPLEMENTED' } };

  it('is neither stored nor posted, and a subscription that would need an interceptor is refused', async () => {
    const options = { eventInterceptors: [Redact] };
    const aws = await deploy({ providers: [People, serializer], options, isWarm: true });
    const client = aws.client();
    for (const name of ['redacted', 'typed']) {
      expect(await watch(client.people[name]).ended()).toMatchObject({ started: false, error: refusal });
    }
    const watched = watch(client.people.plain);
    const followers = [watch(client.people.followed), watch(client.people.followedWithOutput)];
    await aws.started(watched, ...followers);
    await (await aws.publisher()).publish(people, {}, { friends: [new Person()] });
    const value = { friends: [{ name: 'Ada' }] };
    expect(dataOf(await watched.received(1))).toEqual([value]);
    for (const follower of followers) {
      expect(dataOf(await follower.received(2))).toEqual(['snapshot', 'event'].map((type) => ({ type, value })));
    }
    expect(JSON.stringify([await aws.rows(), aws.gateway.posts])).not.toContain('secret');
  });

  it('is not posted to a subscription that was stored before a deployment added an @EachEvent() interceptor', async () => {
    @EachEvent()
    class Marked extends Redact {}
    const app = { providers: [People], options: {} };
    const aws = await deploy(app);
    const watched = watch(aws.client().people.plain);
    await aws.started(watched);
    app.providers.push({ provide: APP_INTERCEPTOR, useClass: Marked });
    await (await aws.publisher()).publish(people, {}, { name: 'Ada', password: 'secret' });
    expect(await watched.ended()).toMatchObject({ events: [], error: refusal });
    expect(await watch(aws.client().people.plain).ended()).toMatchObject({ started: false, error: refusal });
  });

  it('is not posted to a subscription that was stored before a deployment listed the interceptor', async () => {
    const app = { providers: [People], options: {} };
    const aws = await deploy(app);
    const watched = watch(aws.client().people.plain);
    await aws.started(watched);
    app.providers.push({ provide: APP_INTERCEPTOR, useClass: Redact });
    app.options.eventInterceptors = [Redact];
    await (await aws.publisher()).publish(people, {}, { name: 'Ada', password: 'secret' });
    expect(await watched.ended()).toMatchObject({ events: [], error: refusal });
  });
});
