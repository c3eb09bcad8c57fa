import { symlinkSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { createApp, oneRouter, problemsOf, SAME, tsconfig } from '../generator/support.js';
import { describeWire } from '../generator/serialization/oracle.js';
import { packages } from './support.js';

const head = `import { APP_INTERCEPTOR } from '@nestjs/core'; import { createZodDto, ZodResponse, ZodSerializerDto, ZodSerializerInterceptor, ZodValidationPipe } from 'nestjs-zod'; class User extends createZodDto(z.object({ name: z.string(), at: z.date() })) {} const ada = { name: 'Ada', at: new Date(0), hash: 'h' };`;

describeWire("nestjs-zod's serializer", {
  packages,
  head: `${head}
    const seconds = z.codec(z.number(), z.date(), { decode: (n) => new Date(n), encode: (at) => at.getTime() });
    class Coded extends createZodDto(z.object({ at: seconds }), { codec: true }) {}`,
  providers: '{ provide: APP_INTERCEPTOR, useClass: ZodSerializerInterceptor }',
  cases: {
    dto: { returns: 'ada', decorators: '@ZodSerializerDto(User)' },
    list: { returns: '[ada]', decorators: '@ZodSerializerDto([User])' },
    schema: { returns: 'ada', decorators: '@ZodSerializerDto(z.object({ name: z.string().transform(Number.isNaN) }))' },
    response: { returns: 'ada', decorators: '@ZodResponse({ type: User })' },
    codec: { returns: 'ada', decorators: '@ZodSerializerDto(Coded)' },
    events: { yields: 'ada', decorators: '@ZodSerializerDto(User)' },
    asOutput: { returns: 'ada', options: '{ output: User }' },
    asType: 'User.create(ada) as User',
    unmarked: 'ada',
  },
});

function appWith(members) {
  const page = `const page = z.object({ n: z.string().transform(Number), size: z.number().default(1) }); class Page extends createZodDto(page) {}`;
  const app = createApp(oneRouter(`${head} ${page}`, members)).write({
    'tsconfig.json': tsconfig({ emitDecoratorMetadata: true }),
  });
  symlinkSync(packages, app.path('node_modules'), 'junction');
  return app;
}

test('an input is what the schema of its DTO accepts', () => {
  const app = appWith(`@Query() parameter(@Input(ZodValidationPipe) _: Page) {}
    @Query({ input: Page }) option(@Input() _: Page) {}
    @Query() pipe(@Input(new ZodValidationPipe(page)) _: z.infer<typeof page>) {}`);
  expect(app.generate().problems).toEqual([]);
  app.write({
    'src/client.ts': `import type { RouterInputs } from './@generated/server.js'; ${SAME}
      const same: Same<RouterInputs['a'], Record<'parameter' | 'option' | 'pipe', { n: string; size?: number }>> = true;`,
  });
  expect(app.compile()).toEqual([]);
});

test('a DTO that no interceptor applies gets a warning', () => {
  const app = appWith('@Query() @ZodSerializerDto(User) me() { return ada; }');
  expect(problemsOf(app.generate())).toEqual(['warning unclear-result app.ts:4']);
});

test("a topic whose schema is a DTO takes the DTO's input, and gives its output", () => {
  const app = appWith('@Query() get() {}').write({
    'src/topic.ts': `import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway'; import { createZodDto } from 'nestjs-zod'; import { z } from 'zod';
      class Size extends createZodDto(z.object({ n: z.string().transform(Number) })) {}
      const sizes = defineTopic('sizes', Size);
      declare const pubsub: TRPCPubSub;
      await pubsub.publish(sizes, {}, { n: '1' });
      // @ts-expect-error
      await pubsub.publish(sizes, {}, { n: 1 });
      for await (const { data } of pubsub.subscribe(sizes, {})) data.n satisfies number;`,
  });
  expect(app.compile()).toEqual([]);
});
