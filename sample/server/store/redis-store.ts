import type { OnApplicationShutdown } from '@nestjs/common';
import { Redis } from 'ioredis';
import { Store } from './store.js';

/** Keeps each table in a Redis hash, which several nodes can share. */
export class RedisStore extends Store implements OnApplicationShutdown {
  private readonly redis: Redis;

  constructor(url: string) {
    super();
    this.redis = new Redis(url, { keyPrefix: 'sample:', maxRetriesPerRequest: 3 });
    // Each command rejects with its own error, and the broker logs the outage.
    this.redis.on('error', () => {});
  }

  async get<T>(table: string, id: string): Promise<T | undefined> {
    const json = await this.redis.hget(table, id);
    return json === null ? undefined : JSON.parse(json);
  }

  async all<T>(table: string): Promise<T[]> {
    return (await this.redis.hvals(table)).map((json) => JSON.parse(json));
  }

  async set(table: string, id: string, record: object): Promise<void> {
    await this.redis.hset(table, id, JSON.stringify(record));
  }

  async delete(table: string, id: string): Promise<void> {
    await this.redis.hdel(table, id);
  }

  onApplicationShutdown(): void {
    this.redis.disconnect();
  }
}
