import { BadRequestException, ForbiddenException } from '@nestjs/common';
import { Input, Mutation, Query, Router, TRPCLive, defineTag } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { startApp } from '../support/app.js';

const cardsTag = defineTag('cards');

/** An app with a live list of cards. A test changes `state` to delay or fail the reads and the mutation. */
export async function startBoard({ cards = ['a', 'b', 'c'], ...appOptions } = {}) {
  const state = {
    cards: cards.map((title, id) => ({ id, title, createdAt: new Date(id) })),
    reads: 0,
    failure: undefined as Error | undefined,
    afterRead: undefined as Promise<unknown> | undefined,
    beforeWrite: undefined as Promise<unknown> | undefined,
  };
  const rename = (id, title) => (state.cards = state.cards.map((card) => (card.id === id ? { ...card, title } : card)));

  @Router('cards')
  class CardsRouter {
    constructor(private readonly live: TRPCLive) {}

    @Query({ input: z.object({ limit: z.number() }).optional(), live: { throttleMs: 1 } })
    async list(@Input() input) {
      this.live.dependOn(cardsTag, {});
      state.reads++;
      if (state.failure) throw state.failure;
      const cards = state.cards.slice(0, input?.limit);
      await state.afterRead;
      return cards;
    }

    @Query()
    count() {
      return state.cards.length;
    }

    @Mutation({ input: z.object({ id: z.number(), title: z.string() }) })
    async rename(@Input() { id, title }) {
      await state.beforeWrite;
      if (title === 'refused') throw new BadRequestException();
      rename(id, title);
      await this.live.invalidate(cardsTag, {});
    }
  }

  const server = await startApp({ providers: [CardsRouter], ...appOptions });
  const invalidate = () => server.app.get(TRPCLive).invalidate(cardsTag, {});
  return {
    server,
    state,
    invalidate,
    rename: (id, title) => (rename(id, title), invalidate()),
    forbid: () => ((state.failure = new ForbiddenException()), invalidate()),
  };
}

export const titlesOf = (cards) => cards?.map((card) => card.title).join();
