import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from '@jest/globals';
import { CallGroup } from '../../lib/scheduling/call-groups.js';

describe('CallGroup', () => {
  it('ends the quick calls of a full group before the next group starts', async () => {
    const order = [];
    const call = async (name, count) => {
      await CallGroup.join(count).started;
      order.push(`start ${name}`);
      await null;
      order.push(`end ${name}`);
    };
    await Promise.all([call('a', 60), call('b', 10), call('c', 1)]);
    expect(order).toEqual(['start a', 'start b', 'end a', 'end b', 'start c', 'end c']);
  });

  it("keeps a waiter's async context, and gives a task none", async () => {
    const user = new AsyncLocalStorage();
    const waiter = (name) => user.run(name, () => CallGroup.join(1).started.then(() => user.getStore()));
    const task = () => new Promise((resolve) => CallGroup.join(1).onStart(() => resolve(user.getStore())));
    expect(await Promise.all([waiter('ada'), waiter('bo'), task()])).toEqual(['ada', 'bo', undefined]);
  });
});
