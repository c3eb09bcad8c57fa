import { z } from 'zod';
import { PLATFORMS } from '../support/app.js';
import { echoRouter, pathsOf, route, startRest } from './support.js';

describe.each(PLATFORMS)('REST input on %s', (platform) => {
  async function start(definitions, options = {}) {
    const { providers, inputs } = echoRouter(definitions);
    return { ...(await startRest({ platform, providers, options })), inputs };
  }
  const get = (path, shape) => ({ input: z.object(shape), meta: route('GET', path) });
  const post = (path, shape) => ({ input: z.object(shape), meta: route('POST', path) });

  it('gives path and query parameters the types of the schema', async () => {
    const { rest, inputs } = await start({
      find: get('/teams/{team}/files/{name}.json', {
        team: z.int(),
        name: z.string(),
        zip: z.string(),
        open: z.boolean().optional(),
        limit: z.number().default(20),
        ids: z.array(z.number()).default([]),
        tags: z.array(z.string()),
        since: z.date(),
        big: z.bigint(),
        level: z.enum({ low: 1, high: 2 }),
        twice: z.number().transform((n) => n * 2),
        flag: z.stringbool(),
        coerced: z.coerce.boolean(),
      }),
    });
    const query =
      'zip=007&open=false&ids=1&ids=-2.5&tags=a,b&since=2026-02-28&big=9007199254740993&level=2&twice=4&flag=yes&coerced=false&team=9';
    expect((await rest(`GET /api/teams/7/files/a%2Fb%20%C3%A9.json?${query}`)).status).toBe(200);
    expect(inputs).toEqual([
      {
        ...{ team: 7, name: 'a/b é', zip: '007', open: false, limit: 20, ids: [1, -2.5], tags: ['a,b'] },
        ...{ since: new Date('2026-02-28'), big: 9007199254740993n, level: 2, twice: 8, flag: true, coerced: false },
      },
    ]);
  });

  it('refuses text that only looks like a value, and names the field', async () => {
    const shape = { n: z.number().optional(), b: z.boolean().optional(), d: z.date().optional() };
    const { rest, inputs } = await start({ find: get('/find', shape) });
    const queries = ['n=', 'n=%20', 'n=0x10', 'n=1e999', 'n=7up', 'n=1&n=2', 'b=', 'b=no', 'd=1', 'd=2026-02-30'];
    for (const query of [...queries, 'd=2026-13-01', 'd=2026-01-01T10:00']) {
      const reply = await rest(`GET /api/find?${query}`);
      expect([query, reply.status, pathsOf(reply)]).toEqual([query, 400, [query[0]]]);
    }
    expect(inputs).toEqual([]);
  });

  it('leaves shared and nested schemas strict for tRPC, before and after REST calls', async () => {
    const id = z.number();
    const { rest, client } = await start({
      byId: get('/things/{id}', { id }),
      save: post('/things/{id}', { id, nested: z.object({ id }) }),
      other: { input: id },
    });
    const expectStrict = async () => {
      const { echo } = client('http');
      const calls = [
        echo.byId.query({ id: '7' }),
        echo.save.mutate({ id: 7, nested: { id: '7' } }),
        echo.other.mutate('7'),
      ];
      const codes = await Promise.all(calls.map((call) => call.catch((error) => error.data.code)));
      expect(codes).toEqual(['BAD_REQUEST', 'BAD_REQUEST', 'BAD_REQUEST']);
    };
    await expectStrict();
    expect((await rest('GET /api/things/7')).body).toEqual({ id: 7 });
    expect((await rest('POST /api/things/7', { id: 8, nested: { id: 1 } })).body).toEqual({ id: 7, nested: { id: 1 } });
    expect(await rest('POST /api/things/7', { nested: { id: '7' } })).toEqual({
      status: 400,
      body: {
        code: 'BAD_REQUEST',
        message: 'Input validation failed',
        issues: [{ path: ['nested', 'id'], message: expect.stringContaining('expected number') }],
      },
    });
    await expectStrict();
  });

  it('reads and writes the dates and bigints of a body as the document describes them', async () => {
    const step = z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('at'), value: z.date() }),
      z.object({ kind: z.literal('note'), value: z.string() }),
    ]);
    const shape = {
      steps: z.array(step),
      totals: z.record(z.string(), z.bigint()),
      pair: z.tuple([z.date().nullable()]),
    };
    const { send, rest, inputs } = await start({ plan: post('/plans', shape) });
    const at = '2026-01-02T03:04:05.000Z';
    const steps = ['at', 'note'].map((kind) => ({ kind, value: at }));
    const response = await send('POST /api/plans', { steps, totals: { a: 1, b: '9007199254740993' }, pair: [at] });
    expect(await response.text()).toBe(
      `{"steps":${JSON.stringify(steps)},"totals":{"a":1,"b":9007199254740993},"pair":["${at}"]}`,
    );
    expect([inputs[0].steps.map(({ value }) => value), inputs[0].totals]).toEqual([
      [new Date(at), at],
      { a: 1n, b: 9007199254740993n },
    ]);
    const rounded = await rest('POST /api/plans', '{"steps":[],"totals":{"a":9007199254740993},"pair":[null]}');
    expect(pathsOf(rounded)).toEqual(['totals.a']);
  });

  it('says what is wrong with a body', async () => {
    const { rest, inputs } = await start({
      save: post('/save', { a: z.string().optional() }),
      purge: { input: z.object({ olderThan: z.number().optional() }), meta: route('DELETE', '/logs') },
    });
    const replies = [
      await rest('POST /api/save', '{"a":'),
      await rest('POST /api/save', '[]'),
      await rest('POST /api/save', 'null'),
      await rest('POST /api/save', '{}', { 'content-type': 'text/plain' }),
      await rest('POST /api/save', '', { 'content-type': 'application/x-www-form-urlencoded' }),
      await rest('DELETE /api/logs', { olderThan: 5 }),
    ];
    expect(replies.map(({ status, body }) => `${status} ${body.code} ${body.message}`)).toEqual([
      expect.stringMatching(/^400 PARSE_ERROR The body is no JSON: /),
      '400 BAD_REQUEST The body must be a JSON object.',
      '400 BAD_REQUEST The body must be a JSON object.',
      '415 UNSUPPORTED_MEDIA_TYPE The Content-Type must be application/json.',
      '415 UNSUPPORTED_MEDIA_TYPE The Content-Type must be application/json.',
      '400 BAD_REQUEST A DELETE takes no body. Use the query string.',
    ]);
    expect(inputs).toEqual([]);
    await rest('POST /api/save', '\uFEFF{"a":"é"}', { 'content-type': 'Application/JSON; charset=UTF-8' });
    await rest('POST /api/save');
    await rest('DELETE /api/logs?olderThan=5');
    expect(inputs).toEqual([{ a: 'é' }, {}, { olderThan: 5 }]);
  });

  it('reads a list that is written with brackets, and refuses any other part of a field', async () => {
    const input = z.object({ ids: z.number().array().optional(), name: z.string().optional() });
    const { rest, inputs } = await start({ remove: { input, meta: route('DELETE', '/notes') } });
    for (const query of ['ids[]=1', 'ids%5B%5D=1&ids%5B%5D=2', 'ids[1]=2&ids[0]=1', 'other[]=1&name=a']) {
      await rest(`DELETE /api/notes?${query}`);
    }
    for (const query of ['ids[a]=1', 'ids.0=1', 'ids[0][x]=1', 'name[]=a', 'name[like]=a']) {
      expect([query, (await rest(`DELETE /api/notes?${query}`)).status]).toEqual([query, 400]);
    }
    expect(inputs).toEqual([{ ids: [1] }, { ids: [1, 2] }, { ids: [1, 2] }, { name: 'a' }]);
  });

  it('refuses a field in the query of a route that takes a body, unless the body agrees', async () => {
    const { rest, inputs } = await start({ mail: post('/mail', { dryRun: z.boolean().default(false) }) });
    for (const [query, body] of [
      ['dryRun=true', {}],
      ['dryRun=true'],
      ['dryRun[]=true', {}],
      ['dryRun=true', { dryRun: false }],
    ]) {
      expect(await rest(`POST /api/mail?${query}`, body)).toMatchObject({
        status: 400,
        body: { message: 'A POST takes "dryRun" from its JSON body, not from the query string.' },
      });
    }
    await rest('POST /api/mail?dryRun=true&apiKey=1', { dryRun: true });
    expect(inputs).toEqual([{ dryRun: true }]);
  });

  it('splits an array in a path at its commas, as generated clients write it', async () => {
    const { rest } = await start({
      many: get('/{ids}/{names}/{text}', { ids: z.int().array(), names: z.string().array(), text: z.string() }),
    });
    expect((await rest('GET /api/1,2/a%2Cb,c/d,e')).body).toEqual({ ids: [1, 2], names: ['a,b', 'c'], text: 'd,e' });
  });

  it('runs a POST with no Content-Type, unless a page of another origin could have sent it unasked', async () => {
    const { rest, origin, inputs } = await start({ logOut: { meta: route('POST', '/log-out') } });
    const statuses = (all) =>
      Promise.all(all.map(async (sent) => (await rest('POST /api/log-out', undefined, sent)).status));
    const foreign = { origin: 'https://other.example', 'sec-fetch-site': 'cross-site' };
    const refused = [
      foreign,
      { ...foreign, 'sec-fetch-site': 'same-site' },
      { ...foreign, authorization: 'Basic YTpi' },
      { origin: foreign.origin },
      { origin: 'null' },
    ];
    expect([await statuses(refused), inputs]).toEqual([refused.map(() => 415), []]);
    const allowed = [
      {},
      { origin },
      { ...foreign, 'sec-fetch-site': 'same-origin' },
      { ...foreign, authorization: 'Bearer token' },
      { ...foreign, 'content-type': 'application/json' },
    ];
    expect(await statuses(allowed)).toEqual(allowed.map(() => 200));
  });

  it('refuses a path parameter that is badly encoded', async () => {
    const { rest } = await start({ byName: get('/names/{name}', { name: z.string() }) });
    expect((await rest('GET /api/names/%E9')).status).toBe(400);
  });

  it('applies the default of a whole input when nothing is sent', async () => {
    const input = z.object({ limit: z.number() }).default({ limit: 5 });
    const { rest } = await start({ list: { input, meta: route('GET', '/list') } });
    expect([(await rest('GET /api/list')).body, (await rest('GET /api/list?limit=1')).body]).toEqual([
      { limit: 5 },
      { limit: 1 },
    ]);
  });

  it('converts the fields behind z.preprocess(), and gives that of a field its text', async () => {
    const tags = z.preprocess((text) => text?.split(','), z.array(z.string()));
    const input = z.preprocess((value) => value, z.object({ id: z.number(), tags }));
    const { rest } = await start({ find: { input, meta: route('GET', '/x/{id}') } });
    expect((await rest('GET /api/x/1?tags=1,2')).body).toEqual({ id: 1, tags: ['1', '2'] });
  });

  it('takes __proto__ and constructor for ordinary keys', async () => {
    const input = z.strictObject({ a: z.number().optional() });
    const { rest } = await start({
      read: { input, meta: route('GET', '/x') },
      save: { input, meta: route('PUT', '/x') },
    });
    expect((await rest('GET /api/x?constructor=1')).body.issues[0].message).toContain('constructor');
    expect((await rest('PUT /api/x', '{"__proto__":{"a":1}}')).body.a).toBeUndefined();
  });

  it("has the module's limits, and not those of the platform's body parser", async () => {
    const tree = z.lazy(() => z.union([z.date(), z.array(tree), z.array(tree).min(1)])).meta({ id: 'Tree' });
    const { rest, stats, origin, errors } = await start(
      { save: post('/save', { text: z.string().optional(), tree: tree.optional() }) },
      { http: { maxBodyBytes: 300_000 } },
    );
    expect((await rest('POST /api/save', { text: 'x'.repeat(200_000) })).status).toBe(200);
    const large = JSON.stringify({ text: 'x'.repeat(300_000) });
    expect(await rest('POST /api/save', large)).toMatchObject({ status: 413, body: { code: 'PAYLOAD_TOO_LARGE' } });
    const chunked = { method: 'POST', body: new Blob([large]).stream(), duplex: 'half' };
    expect((await fetch(`${origin}/api/save`, chunked)).status).toBe(413);

    const nested = (depth) => `{"tree":${'['.repeat(depth)}"2026-01-01"${']'.repeat(depth)}}`;
    expect((await rest('POST /api/save', nested(90))).status).toBe(200);
    expect((await rest('POST /api/save', nested(50_000))).body.message).toContain('maxInputDepth');
    expect([stats.refusals, errors]).toMatchObject([{ maxBodyBytes: 2, maxInputDepth: 1 }, []]);
  });
});
