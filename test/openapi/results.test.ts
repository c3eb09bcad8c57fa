import { Readable } from 'node:stream';
import { ConflictException, Controller, Get, Post, Req, Res, StreamableFile } from '@nestjs/common';
import { Input, Mutation, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import superjson from 'superjson';
import { z } from 'zod';
import { PLATFORMS, until, watch } from '../support/app.js';
import { route, startRest } from './support.js';

const CSV = 'a,b\n1,2\n';
const report = () => new StreamableFile(Buffer.from(CSV), { type: 'text/csv', disposition: 'attachment' });
const broken = () =>
  new StreamableFile(
    new Readable({
      read: function () {
        this.destroy(new Error('ENOENT'));
      },
    }),
  );
const output = z.instanceof(StreamableFile);

function create(res) {
  res.status(201);
  throw new ConflictException('That name is taken.');
}

@Router('')
class Files {
  streams = [];

  @Query({ output, meta: route('GET', '/report') })
  report() {
    return report();
  }
  @Query({ output, meta: route('GET', '/broken') })
  broken() {
    return broken();
  }
  @Query({ output, meta: route('GET', '/endless') })
  endless() {
    this.streams.push(
      new Readable({
        read: function () {
          this.push(Buffer.alloc(65_536));
        },
      }),
    );
    return new StreamableFile(this.streams.at(-1));
  }
  @Query({ input: z.object({ kind: z.string() }), output: z.unknown(), meta: route('GET', '/other') })
  other(@Input('kind') kind) {
    if (kind === 'StreamableFile') return { list: [{ file: this.endless() }] };
    return (
      { Blob: new Blob([CSV]), File: { file: new File([CSV], 'a.csv') }, Response: new Response(CSV) }[kind] ?? {
        empty: {},
      }
    );
  }
  @Subscription()
  async *events() {
    yield { file: new Blob([CSV]) };
  }
  @Mutation({ output: z.void(), meta: route('POST', '/teams') })
  create(@Res() res) {
    create(res);
  }
  @Mutation({ output: z.string(), meta: route('POST', '/signed') })
  signed(@Req() req) {
    return `${Buffer.isBuffer(req.rawBody)} ${req.rawBody}`;
  }
}

@Controller()
class Reference {
  @Get('report')
  report() {
    return report();
  }
  @Get('broken')
  broken() {
    return broken();
  }
  @Post('teams')
  create(@Res({ passthrough: true }) res) {
    create(res);
  }
  @Post('signed')
  signed(@Req() req) {
    return `${Buffer.isBuffer(req.rawBody)} ${req.rawBody}`;
  }
}

const start = (platform, options) =>
  startRest({ platform, options, providers: [Files], controllers: [Reference], appOptions: { rawBody: true } });

it.each(PLATFORMS)(
  'on %s, a REST route sends a file, fails and sees its raw body as a controller does',
  async (platform) => {
    const { app, client, send, rest, origin, stats } = await start(platform, { asRoutes: true });
    const describe = async (line) => {
      const response = await send(line);
      const headers = ['content-type', 'content-length', 'content-disposition'].map((name) =>
        response.headers.get(name),
      );
      return [response.status, ...headers, await response.text()];
    };
    expect(await describe('GET /api/report')).toEqual([200, 'text/csv', '8', 'attachment', CSV]);
    expect(await describe('GET /api/report')).toEqual(await describe('GET /report'));
    expect(await describe('GET /api/broken')).toEqual(await describe('GET /broken'));
    const { responses } = (await rest('GET /api/openapi.json')).body.paths['/report'].get;
    expect(responses[200].content).toEqual({
      'application/octet-stream': { schema: { type: 'string', format: 'binary' } },
    });

    await (await fetch(`${origin}/api/endless`)).body.cancel();
    await until(() => app.get(Files).streams[0].destroyed && stats.runningCalls === 0);

    for (const path of ['/teams', '/api/teams', '/trpc/create', '/trpc/create,create?batch=1']) {
      expect([path, (await send(`POST ${path}`, {})).status]).toEqual([path, 409]);
    }
    for (const path of ['/signed', '/api/signed', '/trpc/signed']) {
      expect(await (await send(`POST ${path}`, '{ }')).text()).toContain('true { }');
    }
    // A signature in a header covers the bytes that were sent, so each call of a batch gets those of the batch.
    const batch = await (await send('POST /trpc/signed,signed?batch=1', '{ }')).json();
    expect(batch.map(({ result }) => result.data)).toEqual(['true { }', 'true { }']);
    expect(await client('ws').signed.mutate({})).toBe('false undefined');
  },
);

it.each([undefined, superjson])('a file in any other result fails its call, and says why (%#)', async (transformer) => {
  const { app, client, rest } = await start('express', { transformer });
  const refusal = (kind) => new RegExp(`^A ${kind} cannot be sent as JSON`);
  const kinds = ['Blob', 'File', 'Response', 'StreamableFile'];
  for (const transport of ['ws', 'http', 'stream']) {
    const api = client(transport);
    for (const kind of kinds) await expect(api.other.query({ kind })).rejects.toThrow(refusal(kind));
    await expect(api.endless.query()).rejects.toThrow(refusal('StreamableFile'));
    expect(await api.other.query({ kind: 'none' })).toEqual({ empty: {} });
  }
  expect((await watch(client('ws').events).ended()).error.message).toMatch(refusal('Blob'));
  for (const kind of kinds) expect((await rest(`GET /api/other?kind=${kind}`)).body.message).toMatch(refusal(kind));
  expect(app.get(Files).streams.filter(({ destroyed }) => !destroyed)).toEqual([]);
});
