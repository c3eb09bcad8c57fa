import { randomUUID } from 'node:crypto';
import { Inject, Injectable, type BeforeApplicationShutdown } from '@nestjs/common';
import { TopicManager } from '../../pubsub/delivery/topic-manager.js';
import { runSteps } from '../../scheduling/steps.js';
import { TagIndex } from './tag-index.js';
import { TagListener } from './tag-listener.js';
import { TagPublisher } from './tag-publisher.js';
import { WriteScope } from './write-scope.js';

/** One app's tags, by key. A key that the package itself uses starts with `%%`, which no tag's key can. */
@Injectable()
export class Tags implements BeforeApplicationShutdown {
  readonly index = new TagIndex();
  readonly listener: TagListener;
  private readonly publisher: TagPublisher;

  constructor(@Inject(TopicManager) topics: TopicManager) {
    const nodeId = randomUUID().slice(-12);
    this.listener = new TagListener(topics, this.index, nodeId);
    this.publisher = new TagPublisher(topics, this.index, nodeId);
  }

  /** Never rejects. Inside a write scope it resolves at once, and the scope publishes the key. */
  async invalidate(key: string): Promise<void> {
    const scope = WriteScope.current(this.publisher);
    if (scope) scope.add(key);
    else await this.publisher.publish([key]);
  }

  inWriteScope<T>(work: () => T): Awaited<T> | Promise<Awaited<T>> {
    return runSteps(WriteScope.run(this.publisher, work));
  }

  /** See {@link WriteScope.coverMethod}. */
  coverMethod(result: unknown): unknown {
    return WriteScope.coverMethod(this.publisher, result);
  }

  /** The broker is still open in this hook. It closes in `onApplicationShutdown`. */
  beforeApplicationShutdown(): Promise<void> {
    this.listener.close();
    return this.publisher.close();
  }
}
