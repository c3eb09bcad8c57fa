import { generateOpenApiDocument } from 'trpc-to-openapi';
import { TRPCOpenApiHost } from 'nestjs-trpc-gateway/openapi';
import { z } from 'zod';
import { change } from '../support/change.js';
import { echoRouter, route, startRest } from './support.js';

const start = (output) =>
  startRest({ providers: echoRouter({ read: { output, meta: route('GET', '/read') } }).providers });

it('warns if zod no longer lets a date describe itself', async () => {
  const date = z.date();
  const { clone } = date;
  change(date, 'clone', (definition) => clone.call(date, definition).meta({ override: { format: 'none' } }));
  const { warnings } = await start(z.object({ date }));
  expect(warnings).toEqual([expect.stringMatching(/JSON Schema in zod \d+\..*no format/)]);
});

it('fails start-up if zod no longer marks an optional schema', async () => {
  const output = z.string();
  change(output, 'optional', () => z.string());
  await expect(start(output)).rejects.toThrow(/optional schema in zod \d+\./);
});

it('fails if trpc-to-openapi leaves a route out', async () => {
  const { settings, routerHost } = (await start(z.string())).app.get(TRPCOpenApiHost);
  const generate = (...args) => ({ ...generateOpenApiDocument(...args), paths: {} });
  expect(() => new TRPCOpenApiHost(settings, generate, routerHost).document).toThrow(
    /Echo.read.* in trpc-to-openapi \d+\./,
  );
});
