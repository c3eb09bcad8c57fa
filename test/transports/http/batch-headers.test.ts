import { setImmediate as nextTurn } from 'node:timers/promises';
import { Res } from '@nestjs/common';
import { Ctx, Input, Query, Router } from 'nestjs-trpc-gateway';
import { gate, PLATFORMS, startApp } from '../../support/app.js';

class AppContext {
  create({ req, res }) {
    if (req.headers['x-context']) res.header('cache-control', req.headers['x-context']);
    return { res };
  }
}

const setAll = (res, headers = {}) => Object.entries(headers).forEach(([name, value]) => res.header(name, value));

@Router('')
class Calls {
  release = gate();

  @Query() set(@Input() headers, @Res() res) {
    setAll(res, headers);
  }
  @Query() shared(@Input() headers, @Ctx('res') res) {
    setAll(res, headers);
  }
  @Query() async reads(@Input() value, @Res() res) {
    res.header('x-own', value).status(201);
    await nextTurn();
    return res.getHeader('x-own');
  }
  @Query() async slow(@Res() res) {
    await this.release.opened;
    res.header('cache-control', 'no-store');
  }
  @Query() async *generates(@Res() res) {
    yield 'first';
    await this.release.opened;
    res.header('cache-control', 'no-store');
  }
  @Query() removes(@Input() name, @Res() res) {
    res.removeHeader(name);
  }
  @Query() news() {}
  @Query() me() {}
  @Query() hooked() {}
  @Query() late() {}
}

function byPath(req, res, next) {
  const [path] = (req.originalUrl ?? req.url).split('?');
  res.setHeader('x-request-id', path);
  if (path === '/trpc/me') res.setHeader('cache-control', 'private, no-store').setHeader('vary', 'cookie');
  if (path.startsWith('/trpc/news')) res.setHeader('cache-control', PUBLIC).setHeader('x-accel-expires', '60');
  next();
}

function setLate(app, platform) {
  const lateValue = ({ url }) =>
    url.split('?')[0] === '/trpc/hooked' ? 'no-store' : url.startsWith('/trpc/late') && PUBLIC;
  if (platform === 'fastify') {
    const hook = async (req, reply) => void (lateValue(req) && reply.header('cache-control', lateValue(req)));
    return app.getHttpAdapter().getInstance().addHook('onSend', hook);
  }
  app.use((req, res, next) => {
    const { writeHead } = res;
    const value = lateValue(req);
    if (value) res.writeHead = (...args) => writeHead.apply(res.setHeader('cache-control', value), args);
    next();
  });
}

const PUBLIC = 'public, max-age=600';
const CACHE_CONTROL = [
  [[undefined, undefined], null],
  [[PUBLIC, PUBLIC], PUBLIC],
  [['private, no-store', PUBLIC], 'private, no-store'],
  [[PUBLIC, undefined], 'private, no-cache, max-age=0'],
  [['no-store', undefined], 'private, no-store'],
  [[PUBLIC, 'Private, max-age="60"'], 'private, max-age=60'],
  [[PUBLIC, 'max-age=60, must-revalidate'], 'must-revalidate, max-age=60'],
  [['public, s-maxage=900, max-age=5, immutable', PUBLIC], 'public, s-maxage=600, max-age=5'],
  [
    ['s-maxage=9, stale-while-revalidate=30', 's-maxage=5, stale-while-revalidate=60'],
    's-maxage=5, stale-while-revalidate=30',
  ],
  // With an Authorization header, no shared cache may keep the second call's result.
  [['s-maxage=600', 'max-age=60'], 'private, max-age=0'],
  [['max-age=60, must-revalidate', 'max-age=60'], 'private, must-revalidate, max-age=60'],
  [[PUBLIC, 'private="a, b"'], 'private, max-age=0'],
];
const [SOON, LATER] = ['Thu, 01 Jan 2099 00:00:00 GMT', 'Fri, 02 Jan 2099 00:00:00 GMT'];
const OTHERS = [
  ['cdn-cache-control', ['max-age=9', undefined], 'no-store'],
  ['surrogate-control', ['max-age=9', 'max-age=5'], 'max-age=5'],
  ['expires', [LATER, SOON], SOON],
  ['expires', [LATER, undefined], '0'],
  ['x-accel-expires', ['60', undefined], '0'],
  ['vary', ['cookie', 'origin, cookie'], 'cookie, origin, trpc-accept, accept'],
  ['link', ['</a,b>; rel=next', '</c>'], '</a,b>; rel=next, </c>'],
  ['surrogate-key', ['a b', 'b c'], 'a b c'],
  ['retry-after', ['120', '5'], '120'],
  ['x-ratelimit-remaining', ['3', '10'], '3'],
  ['access-control-allow-origin', ['*', undefined], null],
  ['access-control-allow-origin', ['*', '*'], '*'],
  ['etag', ['"a"', '"b"'], null],
  ['location', ['/a', undefined], null],
  ['x-other', ['a', 'b', undefined], 'b'],
];

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each([false, true])('a batch combines the headers of its calls (asRoutes: %s)', async (asRoutes) => {
    const responseMeta = ({ info }) =>
      info.url.searchParams.has('meta')
        ? { headers: { 'cache-control': PUBLIC, 'cdn-cache-control': PUBLIC, 'x-meta': '1' } }
        : {};
    const { app, httpUrl } = await startApp({
      platform,
      providers: [Calls, AppContext],
      options: { asRoutes, context: AppContext, responseMeta },
      setup: (app) => (app.use(byPath), setLate(app, platform)),
    });
    const send = (calls, headers = {}, query = '') => {
      const input = encodeURIComponent(JSON.stringify({ ...calls.map(([, input]) => input) }));
      return fetch(`${httpUrl}/${calls.map(([path]) => path)}?batch=1&input=${input}${query}`, { headers });
    };
    const headersOf = async (...args) => {
      const response = await send(...args);
      await response.text();
      return response.headers;
    };
    const setting = (name, values, path = 'set') => values.map((value) => [path, { [name]: value }]);
    const cacheControlOf = async (...args) => (await headersOf(...args)).get('cache-control');
    const news = ['set', { 'cache-control': PUBLIC }];
    const streamed = { 'trpc-accept': 'application/jsonl' };

    for (const [name, values, expected] of [...CACHE_CONTROL.map((row) => ['cache-control', ...row]), ...OTHERS]) {
      expect([name, values, (await headersOf(setting(name, values))).get(name)]).toEqual([name, values, expected]);
    }

    // The response in ctx belongs to all calls, so no value on it speaks for every call.
    expect(await cacheControlOf(setting('cache-control', ['no-store', PUBLIC], 'shared'))).toContain('no-store');
    expect(await cacheControlOf(setting('cache-control', [PUBLIC, undefined], 'shared'))).toContain('private');
    expect(await cacheControlOf([news, ['set']], { 'x-context': 'private, max-age=5' })).toBe('private, max-age=5');
    expect(await cacheControlOf([news, news], { 'x-context': 'no-store' })).toBe(PUBLIC);
    expect(await cacheControlOf([['set'], ['set']], {}, '&meta')).toBe(PUBLIC);
    expect(await cacheControlOf(setting('cache-control', ['no-store', undefined]), {}, '&meta')).toBe('no-store');

    for (const path of ['set', 'shared']) {
      expect((await headersOf(setting('set-cookie', ['a=1', 'b=2'], path))).getSetCookie()).toEqual(['a=1', 'b=2']);
    }
    const cookiesOf = async (cookies) =>
      (await headersOf(setting('set-cookie', cookies), { cookie: 'sid=10; theme=dark' })).getSetCookie();
    // A logout, a value that begins like the old one, and a renewal.
    for (const cookie of ['sid=; Max-Age=0', 'sid=1', 'sid=10; Max-Age=60']) {
      expect((await cookiesOf([cookie, 'a=1'])).sort()).toEqual(['a=1', cookie]);
    }

    // Without asRoutes, nothing shows whether the middleware would also match the URL of each call.
    expect(await cacheControlOf([['news'], ['news']])).toBe(asRoutes ? PUBLIC : 'private, no-cache, max-age=0');
    expect(await cacheControlOf([['news']])).toBe(PUBLIC);
    // The middleware for news matches this batch's URL, but not the URL of its second call.
    const mixed = await headersOf([['news'], ['set']]);
    expect([mixed.get('cache-control'), mixed.get('x-accel-expires')]).toEqual(['private, no-cache, max-age=0', '0']);
    expect(await cacheControlOf([['late'], ['set']])).toBe('private, no-cache, max-age=0');
    expect(await cacheControlOf([['late'], ['set']], streamed)).toBe('private, no-cache, max-age=0');
    expect(await cacheControlOf([['news'], ['removes', 'Cache-Control']])).toContain('private');

    const reads = await send([['reads', 'a'], ['reads', 'b'], ['nope']]);
    expect((await reads.json()).map(({ result }) => result?.data).slice(0, 2)).toEqual(['a', 'b']);
    expect([reads.status, reads.headers.get('x-request-id')]).toEqual([207, '/trpc/reads,reads,nope']);

    if (asRoutes) {
      const headers = await headersOf([['me'], news]);
      expect([headers.get('cache-control'), headers.get('vary')]).toEqual([
        'private, no-store',
        'cookie, trpc-accept, accept',
      ]);
      expect(await cacheControlOf([['hooked'], ['set']])).toContain('no-store');
      expect(await cacheControlOf([['late'], ['late']])).toBe(PUBLIC);
      expect(await cacheControlOf([['late'], ['me']])).toBe('private, no-store');
      expect(await cookiesOf(['sid=; Max-Age=0', 'sid=10; Max-Age=60'])).toEqual(['sid=; Max-Age=0']);
    } else {
      expect((await send([news, ['set', { 'bad name': 'x' }]])).status).toBe(207);
    }

    expect(await cacheControlOf(setting('cache-control', ['no-store', PUBLIC]), streamed)).toBe('no-store');
    expect(await cacheControlOf([['set'], ['set']], streamed, '&meta')).toBe(PUBLIC);
    // The head of a lone call leaves after a second, which one run for each platform is enough to wait for.
    const unfinished = [[['set'], ['slow']], [['late'], ['slow']], [['generates']], ...(asRoutes ? [] : [[['slow']]])];
    const [early, byContext, ...withMeta] = await Promise.all([
      send([news, ['slow']], streamed),
      send([['set'], ['generates']], { ...streamed, 'x-context': PUBLIC }),
      ...unfinished.map((calls) => send(calls, streamed, '&meta')),
    ]);
    app.get(Calls).release.open();
    await Promise.all([early, byContext, ...withMeta].map((response) => response.text()));
    expect(
      withMeta.map(({ headers }) => ['cache-control', 'cdn-cache-control', 'x-meta'].map((name) => headers.get(name))),
    ).toEqual(unfinished.map(() => ['no-store', 'no-store', '1']));
    expect(early.headers.get('cache-control')).toBe('private, no-store');
    expect(byContext.headers.get('cache-control')).toBe('no-store');
  });
});
