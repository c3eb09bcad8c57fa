import { TRPCError, type AnyTRPCRouter } from '@trpc/server';
import type { FollowSource } from '../../../pubsub/follow/follow-source.js';
import { TopicSource } from '../../../pubsub/delivery/topic-source.js';
import type { TopicSubscription } from '../../../pubsub/delivery/topic-subscription.js';
import { EventStream } from '../../../streams/event-stream.js';
import { targetOf } from '../../../routing/router-factory.js';
import { procedureAt } from '../../../trpc/internals.js';

export type Storable = TopicSubscription<unknown> | FollowSource<unknown, unknown>;

/**
 * Returns the topic that a procedure returned. Throws `NOT_IMPLEMENTED` if its events need code that only this
 * invocation has.
 */
export function requireTopic({ source }: EventStream, path: string): Storable {
  if (source instanceof TopicSource && !source.filter) return source as Storable;
  const message = `The subscription ${path} cannot run on AWS Lambda, where no process holds it: ${obstacleOf(source)}`;
  throw new TRPCError({ code: 'NOT_IMPLEMENTED', message });
}

/** Throws for a watch of a live query. The code is a 4xx, because clients retry a watch after a 5xx. */
export function refuseWatch(router: AnyTRPCRouter, path: string): void {
  const procedure = procedureAt(router, path);
  if (!procedure || !targetOf(procedure)?.live) return;
  const message = `The live query ${path} cannot be watched on AWS Lambda, where no process stays to read it again. Call it as a query, or serve watches from a server.`;
  throw new TRPCError({ code: 'METHOD_NOT_SUPPORTED', message });
}

function obstacleOf(source: object): string {
  let innermost = source;
  while (innermost instanceof EventStream) innermost = innermost.source;
  if (!(innermost instanceof TopicSource)) {
    return 'only a topic can be stored. Return pubsub.subscribe() or follow() itself: no generator, no Observable, and no middleware or interceptor that wraps the stream.';
  }
  return innermost === source
    ? 'a "filter" function cannot be stored. Put what it selects by into the params of the topic.'
    : 'an interceptor that runs on each event cannot be stored, be it one with @EachEvent(), one of "eventInterceptors" or a serializer with a type or schema. Shape the events with "output", and keep the interceptor off this subscription.';
}
