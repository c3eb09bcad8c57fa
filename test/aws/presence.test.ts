import { definePresence, Mutation, Query, Router, Subscription, TRPCPresence } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { watch } from '../support/app.js';
import { deploy } from './support.js';

const room = definePresence('room', z.null());
const ada = { id: 'ada', state: null };

it('each method of presence is refused with the cause', async () => {
  @Router('')
  class Room {
    constructor(private readonly presence: TRPCPresence) {}

    @Subscription()
    join() {
      return this.presence.join(room, {}, ada);
    }

    @Mutation()
    update() {
      return this.presence.update(room, {}, ada);
    }

    @Query()
    list() {
      return this.presence.list(room, {});
    }
  }
  const { join, update, list } = (await deploy({ providers: [Room] })).client();
  const refusal = { data: { code: 'NOT_IMPLEMENTED' }, message: expect.stringContaining('cannot run on AWS Lambda') };
  expect(await watch(join).ended()).toMatchObject({ started: false, error: refusal });
  await expect(update.mutate()).rejects.toMatchObject(refusal);
  await expect(list.query()).rejects.toMatchObject(refusal);
});
