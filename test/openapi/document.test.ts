import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { Controller, Get } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { TRPCOpenApiHost } from 'nestjs-trpc-gateway/openapi';
import { z } from 'zod';
import { afterTest } from '../support/app.js';
import { echoRouter, route, startRest } from './support.js';

const byId = z.object({ id: z.int() });
const user = byId.extend({ name: z.string().min(1), born: z.date().nullable() });
const search = byId.extend({ tags: z.array(z.string()), active: z.boolean().optional() });
const { providers } = echoRouter({
  find: { input: search, output: search, meta: route('GET', '/users/{id}', { protect: false }) },
  save: {
    input: user,
    output: user.meta({ id: 'User' }),
    meta: route('PUT', '/users/{id}', { successStatus: 201, errorResponses: { 404: 'No such user' } }),
  },
  ping: { output: z.void(), meta: route('POST', '/ping', { summary: 'Ping' }) },
});

const validate = (document) => new Validator().validate(JSON.parse(JSON.stringify(document)));
const node = (...args) =>
  promisify(execFile)(process.execPath, args).catch((error) => Promise.reject(new Error(error.stdout + error.stderr)));

it('is valid OpenAPI 3.1, and lists the statuses that the routes give', async () => {
  const { rest, app } = await startRest({ providers });
  const { body } = await rest('GET /api/openapi.json');
  expect(await validate(body)).toEqual({ valid: true });
  expect((await validate({ ...body, paths: { '/x': { get: { responses: 1 } } } })).valid).toBe(false);
  expect(body).toMatchObject({ openapi: '3.1.0', info: { title: 'Test' }, servers: [{ url: '/api' }] });
  expect(app.get(TRPCOpenApiHost).document).toEqual(body);

  const operations = [body.paths['/users/{id}'].get, body.paths['/users/{id}'].put, body.paths['/ping'].post];
  expect(operations.map(({ responses, security }) => [Object.keys(responses).join(), security])).toEqual([
    ['200,400,404,default', []],
    ['201,404,default', [{ Authorization: [] }]],
    ['204,401,403,default', [{ Authorization: [] }]],
  ]);
  expect(operations.map(({ responses }) => responses[404]?.description)).toEqual([
    'Not Found',
    'No such user',
    undefined,
  ]);
  expect(operations[2].responses[204]).toEqual({ description: 'Successful response' });
});

it('takes a public address and security schemes', async () => {
  const securitySchemes = { key: { type: 'apiKey', in: 'header', name: 'x-key' } };
  const { app } = await startRest({ providers, openapi: { baseUrl: 'https://example.com/v1', securitySchemes } });
  const { servers, components, paths } = app.get(TRPCOpenApiHost).document;
  expect([servers, components.securitySchemes, paths['/ping'].post.security]).toEqual([
    [{ url: 'https://example.com/v1' }],
    securitySchemes,
    [{ key: [] }],
  ]);
});

it('gives openapi-typescript a client that type-checks and calls the routes', async () => {
  const { rest, origin } = await startRest({ providers });
  mkdirSync('.tmp', { recursive: true });
  const dir = mkdtempSync('.tmp/openapi-');
  afterTest(() => rmSync(dir, { recursive: true }));
  writeFileSync(`${dir}/openapi.json`, JSON.stringify((await rest('GET /api/openapi.json')).body));
  copyFileSync('test/openapi/fixtures/client.ts', `${dir}/client.ts`);
  await node('node_modules/openapi-typescript/bin/cli.js', `${dir}/openapi.json`, '--output', `${dir}/api.d.ts`);
  const flags = ['--ignoreConfig', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  await node('node_modules/typescript/bin/tsc', ...flags, `${dir}/client.ts`);
  const { stdout } = await node(`${dir}/client.js`, `${origin}/api`);
  expect(JSON.parse(stdout)).toEqual({
    found: { id: 7, tags: ['a', 'b'], active: false },
    saved: { id: 7, name: 'Name', born: '2000-01-02T00:00:00.000Z' },
    ping: 204,
    issuePaths: [['id']],
  });
}, 120_000);

describe('mergeInto()', () => {
  @Controller('health')
  class Health {
    @Get()
    check() {}
  }
  const builder = () => new DocumentBuilder().setTitle('App').setVersion('3').setOpenAPIVersion('3.1.0');

  it("adds the routes to the app's own document, before the app has started", async () => {
    const setup = (app) => {
      const own = SwaggerModule.createDocument(app, builder().addBasicAuth().build());
      SwaggerModule.setup('docs', app, app.get(TRPCOpenApiHost).mergeInto(own));
      expect(Object.keys(own.paths)).toEqual(['/health']);
    };
    const { rest } = await startRest({ providers, controllers: [Health], setup });
    const { body } = await rest('GET /docs-json');
    expect(await validate(body)).toEqual({ valid: true });
    expect([body.info.title, Object.keys(body.paths), Object.keys(body.components.securitySchemes)]).toEqual([
      'App',
      ['/health', '/api/users/{id}', '/api/ping'],
      ['basic', 'Authorization'],
    ]);
    expect((await rest('POST /api/ping')).status).toBe(204);
  });

  it('refuses OpenAPI 3.0, and one name for two things', async () => {
    const host = (await startRest({ providers })).app.get(TRPCOpenApiHost);
    expect(() => host.mergeInto(new DocumentBuilder().build())).toThrow("setOpenAPIVersion('3.1.0')");
    const withUser = (User) => ({ ...builder().build(), components: { schemas: { User } } });
    expect(() => host.mergeInto(withUser({ type: 'string' }))).toThrow('components > schemas > User');
    expect(() => host.mergeInto(withUser(host.document.components.schemas.User))).not.toThrow();
  });
});

it('describes a date as date-time in parameters, bodies and results, and leaves the schema as it was', async () => {
  const at = z.date();
  const day = z.date().meta({ format: 'date' });
  const nested = z.object({ list: z.array(z.lazy(() => at.describe('When'))), day });
  const { providers } = echoRouter({
    read: {
      input: z.object({ at }),
      output: z.object({ at: z.coerce.date().min(new Date(0)) }),
      meta: route('GET', '/dates'),
    },
    write: { input: nested, meta: route('PUT', '/dates') },
  });
  const { get, put } = (await (await startRest({ providers })).rest('GET /api/openapi.json')).body.paths['/dates'];
  const dateTime = { type: 'string', format: 'date-time' };
  expect(get.parameters[0].schema).toEqual(dateTime);
  expect(get.responses[200].content['application/json'].schema.properties.at).toEqual(dateTime);
  expect(put.requestBody.content['application/json'].schema.properties).toMatchObject({
    list: { items: dateTime },
    day: { type: 'string', format: 'date' },
  });
  expect(() => z.toJSONSchema(at)).toThrow('Date cannot be represented');
});
