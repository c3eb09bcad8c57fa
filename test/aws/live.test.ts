import { defineTag, Mutation, Query, Router, TRPCLive } from 'nestjs-trpc-gateway';
import { watch } from '../support/app.js';
import { deploy } from './support.js';

const counted = defineTag('count');

it('a live query works as a query, a mutation may invalidate, and a watch is refused', async () => {
  let count = 0;
  @Router('counter')
  class Counter {
    constructor(private readonly live: TRPCLive) {}

    @Query({ live: { shared: true } })
    get() {
      this.live.dependOn(counted);
      return count;
    }

    @Mutation()
    async add() {
      count++;
      await this.live.invalidate(counted);
    }
  }
  const { counter } = (await deploy({ providers: [Counter] })).client();
  await counter.add.mutate();
  expect(await counter.get.query()).toBe(1);
  const { error } = await watch(counter.get).ended();
  expect([error.data.code, error.message]).toEqual([
    'METHOD_NOT_SUPPORTED',
    expect.stringContaining('counter.get cannot be watched on AWS Lambda'),
  ]);
});
