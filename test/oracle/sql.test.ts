import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describeWire } from '../generator/serialization/oracle.js';
import { fixtures, packages } from './support.js';

// `generate` needs no schema engine, and would download one unless it is told of a file.
const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
const generatePrisma = ({ folder }) =>
  promisify(execFile)(
    process.execPath,
    [join(packages, 'prisma/build/index.js'), 'generate', '--schema', 'src/schema.prisma'],
    { cwd: folder, env },
  );

/** Which relations and columns a query loads is not in the type of its entities. */
const loaded = (returns) => ({ returns, isPartial: true });

describeWire('the rows of SQL ORMs, from PostgreSQL', {
  packages,
  files: fixtures(
    'database.ts',
    'typeorm.ts',
    'mikro-orm.ts',
    'sequelize.ts',
    'sequelize-typescript.ts',
    'drizzle.ts',
    'prisma.ts',
    'schema.prisma',
  ),
  prepare: generatePrisma,
  emit: { useDefineForClassFields: false },
  head: `import { ClassSerializerInterceptor, UseInterceptors } from '@nestjs/common';
    import { wrap } from '@mikro-orm/core';
    import * as t from './typeorm.js';
    import * as m from './mikro-orm.js';
    import * as s from './sequelize.js';
    import { Cat } from './sequelize-typescript.js';
    import { counters, db, dogs } from './drizzle.js';
    import { customers, prisma } from './prisma.js';`,
  cases: {
    typeormEntity: loaded('t.manager.find(t.Author)'),
    typeormRelations: loaded('t.manager.find(t.Author, { relations: { books: true } })'),
    typeormActiveRecord: loaded('t.Book.find({ relations: { author: true } })'),
    typeormSerialized: {
      returns: 't.manager.find(t.Account)',
      decorators: '@UseInterceptors(ClassSerializerInterceptor)',
    },
    typeormSavedLiteral: {
      returns: `t.manager.getRepository(t.Account).save({ token: 't' })`,
      decorators: '@UseInterceptors(ClassSerializerInterceptor)',
      warns: /^hidden-field "token" .*plain objects/,
      differs: /token is not in the type/,
    },
    typeormExcluded: { returns: 't.manager.find(t.Account)', warns: /^hidden-field "token"/ },
    typeormDecimal: {
      returns: 't.manager.find(t.Price)',
      warns: /^unclear-result "amount"/,
      differs: /'string' is not assignable/,
    },

    mikroEntity: loaded('m.fork().findAll(m.Author)'),
    mikroReference: loaded('m.fork().findAll(m.Book)'),
    mikroPopulated: loaded(`m.fork().findAll(m.Book, { populate: ['author.books'] })`),
    mikroObject: loaded(`wrap(await m.fork().findOneOrFail(m.Book, 1)).toObject()`),

    sequelizeModel: loaded('s.Author.findAll()'),
    sequelizeIncluded: { returns: `s.Author.findAll({ include: 'books' })`, isPartial: true },
    sequelizeDefined: 's.Tag.findAll()',
    sequelizeUndeclared: {
      returns: 'Cat.findAll()',
      warns: /^unclear-result .*createdAt/,
      differs: /createdAt is not in the type/,
    },

    drizzleRows: 'db.select().from(dogs)',
    drizzleBigint: { returns: 'db.select().from(counters)', warns: { json: /^unsendable "count"/ } },

    prismaRows: 'prisma.customer.findMany({ include: { orders: true } })',
    prismaAsClass: 'customers()',
    prismaBytes: { returns: 'prisma.upload.findMany()', warns: { json: /^unsendable "bytes"/ } },
  },
});
