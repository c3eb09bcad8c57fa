import { until, watch } from '../support/app.js';
import { sharedApps } from './support/process.js';
import { always, everyWay, WAYS } from './support/ways.js';

const start = sharedApps('results');
const TEAM = { members: [{ name: 'ada' }] };

describe.each([true, false])('with asRoutes: %s', (asRoutes) => {
  it.each([
    [['ClassSerializerInterceptor'], [], TEAM],
    [['Redact'], ['Redact'], TEAM],
    [['Envelope', 'ClassSerializerInterceptor'], ['Envelope'], { statusCode: 200, data: TEAM }],
  ])(
    "%j shape each result and event, a topic's too, as a controller's result",
    async (interceptors, listed, shaped) => {
      const server = await start({ asRoutes, interceptors, listed });
      expect(await everyWay(server, 'team')).toEqual(always(shaped));

      const subscribers = ['ws', 'http'].map((link) => watch(server.client(link).teams.changed));
      await until(() => subscribers.every(({ started }) => started));
      await server.ask('publish');
      for (const subscriber of subscribers)
        expect(await subscriber.received(1)).toEqual([{ id: expect.any(String), data: shaped }]);
      expect((await server.ask('logs')).warnings).toEqual([]);
    },
  );

  it('an interceptor that is not listed, and would destroy a stream, fails it and names the fix', async () => {
    const server = await start({ asRoutes, interceptors: ['Envelope'], listed: [] });
    expect(await WAYS.socketSubscription(server, 'team', {})).toMatchObject([{ status: 500 }]);
    expect((await server.ask('logs')).errors).toEqual([
      expect.stringMatching(/Envelope destroyed .*"eventInterceptors"/),
    ]);
  });
});
