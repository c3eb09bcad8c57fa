import { Module } from '@nestjs/common';
import { FileStore } from './file-store.js';
import { RedisStore } from './redis-store.js';
import { Store } from './store.js';

function createStore(): Store {
  const { REDIS_URL, DATA_FILE } = process.env;
  return REDIS_URL ? new RedisStore(REDIS_URL) : new FileStore(DATA_FILE || '.tmp/sample.json');
}

@Module({ providers: [{ provide: Store, useFactory: createStore }], exports: [Store] })
export class StoreModule {}
