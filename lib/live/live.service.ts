import { inspect } from 'node:util';
import { Injectable } from '@nestjs/common';
import { currentCollector } from '../call/origin/watch-read.js';
import type { TopicParams } from '../pubsub/topics/topic.js';
import { toTagKey, type Tag } from './tags/tag.js';
import { Tags } from './tags/tags.js';

/** A tag whose pattern has no params needs no second argument. */
type TagArguments<TPattern extends string> = keyof TopicParams<TPattern> extends never
  ? [params?: TopicParams<TPattern>]
  : [params: TopicParams<TPattern>];

/**
 * Connects live queries to the writes that change their results. It can be injected anywhere, also in an app with no
 * HTTP server.
 *
 * @example
 * ```ts
 * import { defineTag, Input, Mutation, Query, Router, TRPCLive } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * const allNotes = defineTag('notes');
 *
 * @Router('notes')
 * export class NotesRouter {
 *   private readonly notes: string[] = [];
 *
 *   constructor(private readonly live: TRPCLive) {}
 *
 *   @Query({ live: true })
 *   list() {
 *     this.live.dependOn(allNotes);
 *     return this.notes;
 *   }
 *
 *   @Mutation({ input: z.string() })
 *   async add(@Input() note: string) {
 *     this.notes.push(note);
 *     await this.live.invalidate(allNotes);
 *   }
 * }
 * ```
 */
@Injectable()
export class TRPCLive {
  /** @internal */
  constructor(private readonly tags: Tags) {}

  /**
   * Makes the running read depend on one key of a tag, so that the query is read again when that key is invalidated.
   * Call it anywhere during the read, before or after the database. Each read must name its dependencies again. In a
   * guard, a change of the key runs the guards again. Outside a watch it does nothing.
   */
  dependOn<TPattern extends string>(tag: Tag<TPattern>, ...[params]: TagArguments<TPattern>): void {
    currentCollector()?.dependOn(toTagKey(tag, params));
  }

  /**
   * Makes every watch that depends on this key read again, on all nodes. Inside a query or mutation it may come before
   * the commit: it takes effect when the call ends, and also sooner if the call is slow. Elsewhere it takes effect at
   * once, so call it after the commit or inside {@link aroundTransaction}.
   *
   * It rejects only for a bad tag or param. If the broker is away, the change is sent when the broker is back.
   */
  async invalidate<TPattern extends string>(tag: Tag<TPattern>, ...[params]: TagArguments<TPattern>): Promise<void> {
    await this.tags.invalidate(toTagKey(tag, params));
  }

  /**
   * Runs `work` and returns its result. Every `invalidate` inside `work` takes effect when `work` ends, also by a
   * throw. Use it in controllers and jobs. `work` must contain the commit.
   *
   * @example
   * ```ts
   * import { defineTag, type TRPCLive } from 'nestjs-trpc-gateway';
   *
   * declare const live: TRPCLive;
   * declare function transaction(work: () => Promise<void>): Promise<void>;
   *
   * const allNotes = defineTag('notes');
   * await live.aroundTransaction(() => transaction(() => live.invalidate(allNotes)));
   * ```
   */
  async aroundTransaction<T>(work: () => T): Promise<Awaited<T>> {
    if (typeof work !== 'function') {
      throw new TypeError(
        `aroundTransaction() needs a function that runs the transaction, but got ${inspect(work, { depth: -1 })}.`,
      );
    }
    return await this.tags.inWriteScope(work);
  }
}
