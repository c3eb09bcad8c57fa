import { setTimeout as sleep } from 'node:timers/promises';
import {
  Ctx,
  defineTopic,
  Input,
  Mutation,
  Router,
  Subscription,
  TRPCPubSub,
  UseMiddlewares,
  type TopicEvent,
} from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { AuthMiddleware } from '../auth/auth.middleware.js';
import type { User } from '../auth/session.service.js';
import { idSchema } from '../chat/chat.schemas.js';

const SCRIPT =
  'This answer is a fixed script, and no model wrote it just now. Reload the page while the words arrive. The mutation ' +
  'that started the answer has already returned, and the server goes on publishing each word to a topic. The reloaded ' +
  'page subscribes from the start of that topic, so it gets every word once, and then learns that the answer is complete.';

/** Stands for a language model. */
async function* scriptedAnswer(signal: AbortSignal): AsyncGenerator<string> {
  for (const word of SCRIPT.split(/(?= )/)) yield await sleep(120, word, { signal });
}

// The user's name is part of the key, so a user can read and stop only their own answers.
const answers = defineTopic('users/:name/answers/:runId', z.string());
const runSchema = z.object({ runId: idSchema });

@Router('answer')
@UseMiddlewares(AuthMiddleware)
export class AnswerRouter {
  constructor(private readonly pubsub: TRPCPubSub) {}

  /** Starts an answer, and returns at once. A second call with the same `runId` starts nothing. */
  @Mutation({ input: runSchema })
  async ask(@Input('runId') runId: string, @Ctx('user') { name }: User): Promise<void> {
    await this.pubsub.publishStream(answers, { name, runId }, scriptedAnswer);
  }

  /** All words of an answer, from the first word. The subscription completes with the answer. */
  @Subscription({ input: runSchema })
  words(@Input('runId') runId: string, @Ctx('user') { name }: User): AsyncIterable<TopicEvent<string>> {
    // The page subscribes after `ask` has returned, so an answer that has not begun is gone.
    return this.pubsub.subscribe(answers, { name, runId }, { from: 'start', startTimeoutMs: 1000 });
  }

  @Mutation({ input: runSchema })
  async stop(@Input('runId') runId: string, @Ctx('user') { name }: User): Promise<void> {
    await this.pubsub.end(answers, { name, runId });
  }
}
