import { expect, test } from '@jest/globals';
import { appModule, createApp, IMPORTS, oneRouter } from './support.js';

test('types are declared once under their names, with their comments', () => {
  const app = createApp({
    'src/app.ts': `${IMPORTS}
      /** Someone who can sign in. */
      const userSchema = z.object({
        /** @deprecated Use \`id\`. */
        login: z.string(),
        id: z.number(),
      });
      const category = z.object({ name: z.string().default(''), get children() { return z.array(category); } });
      export type Folder = z.infer<typeof category>;
      enum Role { Guest = 'guest', Admin = 'admin' }
      interface Page<T> { items: T[]; role?: Role | null }
      const box = () => ({ x: 1, y: 1, width: 1, height: 1 });

      /** Accounts. */
      @Router('users')
      class Users {
        /**
         * Lists them.
         * @param secret for the server alone
         * @deprecated Use search.
         */
        @Query({ input: userSchema }) list(@Ctx() secret: { db: Map<string, 1> }): Page<z.infer<typeof userSchema>> { return { items: [] }; }
        @Mutation({ input: category, output: category }) move() { return null as never; }
        @Query() boxes() { return { inner: box(), outer: box() }; }
      }
      ${appModule('Users')}`,
  });
  app.generate();
  const text = app.read();
  expect(
    text
      .slice(text.indexOf('type Procedures'))
      .replace(/interface RouterError[^]*?\n};\n\n(?=export type Folder )/, ''),
  ).toMatchInlineSnapshot(`
   "type Procedures = {
     /** Accounts. */
     users: {
       boxes: TRPCQueryProcedure<{
         input: void;
         output: { inner: UsersBoxesOutputInner; outer: UsersBoxesOutputInner };
         meta: object;
       }>;
       /**
        * Lists them.
        * @deprecated Use search.
        */
       list: TRPCQueryProcedure<{
         input: User;
         output: PageOfUser;
         meta: object;
       }>;
       move: TRPCMutationProcedure<{
         input: FolderInput;
         output: Folder;
         meta: object;
       }>;
     };
   };

   export type Folder = { name: string; children: Folder[] };

   export type FolderInput = { name?: string | undefined; children: FolderInput[] };

   export interface PageOfUser { items: User[]; role?: Role | null }

   export type Role = 'admin' | 'guest';

   /** Someone who can sign in. */
   export type User = {
     /** @deprecated Use \`id\`. */
     login: string;
     id: number;
   };

   type UsersBoxesOutputInner = { x: number; y: number; width: number; height: number };
   "
  `);
});

test('the bytes do not depend on the order in which the compiler meets the types', () => {
  const method = `@Query() get() { return {} as Record<'b' | 'a', 2 | 10 | 'y' | 'x' | { k: 'b' } | { k: 'a' } | null>; }`;
  const [first, second] = [`'a' | 'b' | 'x' | 'y' | 2 | 10`, `10 | 2 | 'y' | 'x' | 'b' | 'a'`].map((earlier) => {
    const app = createApp(oneRouter('', `@Query() early(): ${earlier} { return 2; }\n${method}`));
    app.generate();
    return app.read();
  });
  expect(first).toBe(second);
});

test('a type that doubles at each level stays small', () => {
  const levels = Array.from({ length: 30 }, (_, n) => `const v${n + 1} = { left: v${n}, right: v${n} };`);
  const app = createApp(oneRouter(`const v0 = 1; ${levels.join(' ')}`, '@Query() get() { return v30; }'));
  expect(app.generate().problems).toEqual([]);
  expect(app.read().length).toBeLessThan(20_000);
});

test("fields of the platform and of packages come first, wherever the app's folder sorts", () => {
  const app = createApp({
    ...oneRouter(`import type { Own } from '../a/own.js';`, '@Query() get() { return {} as Own; }'),
    'node_modules/base/package.json': '{ "name": "base" }',
    'node_modules/base/index.d.ts': 'export interface Base extends PropertyDescriptor { theirs: 1 }',
    'a/own.ts': `import type { Base } from 'base'; export interface Own extends Base { mine: 1 }`,
  });
  app.generate();
  expect(app.read()).toMatch(/writable[^]*theirs[^]*mine/);
});

test('a nullable type that recurs is declared once', () => {
  const head = 'type Value = string | number | Fields | null; interface Fields { [key: string]: Value | undefined }';
  const app = createApp(oneRouter(head, '@Query() get() { return {} as Value; }'));
  app.generate();
  expect(app.read()).toContain('type Value = number | string | Fields | null;');
});

test('an overloaded method gives what its implementation returns', () => {
  const app = createApp(oneRouter('', 'get(n: 1): 1; get(n: 2): 2; @Query() get(n: 1 | 2) { return n; }'));
  app.generate();
  expect(app.read()).toContain('output: 1 | 2;');
});
