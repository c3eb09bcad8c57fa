import { tracked } from '@trpc/server';
import { eventsMissed, parseEventId, toEventId, type Position, TOPIC_EVENT_ID } from '../../../broker/position.js';
import { lastEventIdOf } from '../../../resume/resume-input.js';
import { positionEvent } from '../../../resume/resume-warnings.js';
import { FollowSource } from '../../../pubsub/follow/follow-source.js';
import type { FeedMapping } from '../../../streams/mapped-feed.js';
import type { SocketCall } from '../../../transports/socket-calls/socket-call.js';
import type { Backend } from '../../backend.js';
import type { Storable } from './storable.js';

/** How a stored subscription begins. */
export interface Opening {
  /** The subscription gets the events after this position. */
  position: Position;
  /**
   * A message to send before the events, without its leading call id: a snapshot, or the position for `resumeLink()`.
   */
  first?: string;
  /** Whether the client could resume before it has had an event. */
  hasPosition: boolean;
}

/**
 * Finds where a subscription starts. Throws `PRECONDITION_FAILED` if the client has missed events and no snapshot
 * replaces them.
 */
export async function openingOf(
  backend: Backend,
  call: SocketCall,
  topic: Storable,
  mapping: FeedMapping | undefined,
): Promise<Opening> {
  const resumeState = call.resumeState!;
  const lastEventId = resumeState.provisionalStart(topic.topicKey.key) ?? call.lastEventId ?? lastEventIdOf(call.input);
  if (lastEventId) backend.topics.note('onResume', topic.topicKey);
  if (topic instanceof FollowSource) return follow(backend, topic, topic.startId(lastEventId), mapping);

  const position = await topic.startPosition(lastEventId);
  if (!(await backend.log.read(topic.topicKey, position))) {
    backend.topics.note('onGap', topic.topicKey);
    throw eventsMissed();
  }
  if (lastEventId !== undefined) return { position, hasPosition: true };
  if (!resumeState.hasLink) return { position, hasPosition: false };
  return { position, hasPosition: true, first: backend.renderer.replies.event(positionEvent(toEventId(position))) };
}

async function follow(
  { topics, log, renderer }: Backend,
  source: FollowSource<unknown, unknown>,
  id: string | undefined,
  mapping: FeedMapping | undefined,
): Promise<Opening> {
  const { topicKey } = source;
  const resumed = id !== undefined && TOPIC_EVENT_ID.test(id) && parseEventId(id);
  if (resumed && (await log.read(topicKey, resumed))) return { position: resumed, hasPosition: true };
  if (resumed) topics.note('onGap', topicKey);

  let position: Position = await log.head(topicKey);
  let snapshot: unknown;
  try {
    const loaded = await source.loadOnce(position);
    // An id from snapshotAt() may be older than the history.
    if (loaded.position !== position && !(await log.read(topicKey, loaded.position))) throw eventsMissed();
    position = loaded.position;
    snapshot = tracked(toEventId(position), { type: 'snapshot', value: loaded.value });
    if (mapping?.event) snapshot = await mapping.event(snapshot);
  } catch (cause) {
    throw mapping?.error ? await mapping.error(cause) : cause;
  }
  return { position, hasPosition: true, first: renderer.replies.event(snapshot) };
}
