import { Entity, EntityManager, MikroORM, PrimaryKey, Property, RequestContext } from '@mikro-orm/core';
import { LibSqlDriver } from '@mikro-orm/libsql';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Injectable, UseGuards } from '@nestjs/common';
import { ClsModule, ClsService } from 'nestjs-cls';
import { defineTag, Input, Mutation, Query, Router, TRPCLive } from 'nestjs-trpc-gateway';
import { app, serve } from './kit';

const changed = defineTag('changed');

@Entity()
class Book {
  @PrimaryKey()
  id: number;

  @Property()
  title: string;
}

@Router('books')
class BooksRouter {
  constructor(
    private readonly em: EntityManager,
    private readonly live: TRPCLive,
  ) {}

  @Query({ live: true })
  async title() {
    this.live.dependOn(changed);
    // By primary key, which MikroORM answers from its identity map if it can.
    return (await this.em.findOneOrFail(Book, 1)).title;
  }

  @Query({ live: { shared: true } })
  sharedTitle() {
    return this.title();
  }

  @Mutation()
  rename(@Input() title) {
    return this.em.transactional(async (em) => {
      (await em.findOneOrFail(Book, 1)).title = title;
      await this.live.invalidate(changed);
    });
  }
}

function startMikroOrm(platform) {
  return serve({
    platform,
    trpc: { live: { aroundRead: (run) => RequestContext.create(app.get(MikroORM).em, run) } },
    imports: [MikroOrmModule.forRoot({ driver: LibSqlDriver, dbName: ':memory:', entities: [Book] })],
    providers: [BooksRouter],
    async main(app) {
      const orm = app.get(MikroORM);
      await orm.schema.createSchema();
      await orm.em.fork().insert(Book, { id: 1, title: 'old' });
    },
  });
}

@Injectable()
class StoresRole {
  constructor(private readonly cls: ClsService) {}

  canActivate() {
    if (this.cls.isActive()) this.cls.set('role', 'admin');
    return true;
  }
}

@Router('counter')
class CounterRouter {
  private count = 0;

  constructor(
    private readonly cls: ClsService,
    private readonly live: TRPCLive,
  ) {}

  /** Keeps its result in the store, as a DataLoader there would. */
  @Query({ live: true })
  @UseGuards(StoresRole)
  get() {
    const { cls } = this;
    this.live.dependOn(changed);
    cls.setIfUndefined('loaded', this.count);
    return { count: cls.get('loaded'), tenant: cls.get('tenant'), role: cls.get('role') };
  }

  @Mutation()
  async add() {
    this.count++;
    await this.live.invalidate(changed);
  }
}

function startCls(platform, mount) {
  const setup = (cls, from) => cls.set('tenant', (from.switchToHttp?.().getRequest() ?? from).headers['x-tenant']);
  const imports = [ClsModule.forRoot({ global: true, [mount]: { mount: true, setup } })];
  return serve({ platform, imports, providers: [CounterRouter] });
}

export const start = ({ platform, mount }) => (mount ? startCls(platform, mount) : startMikroOrm(platform));
