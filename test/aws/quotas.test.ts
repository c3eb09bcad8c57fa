import { range } from '../pubsub/support.js';
import { request, until, watch } from '../support/app.js';
import { chat, numbers, texts } from './chat.js';
import { dataOf, deploy } from './support.js';

const warm = (options = {}, brokerOptions = {}) => deploy(chat(options, { isWarm: true, brokerOptions }));

describe("a client's message", () => {
  it('is served past 32 KB in several frames, and in one closes the socket with a warning', async () => {
    const aws = await warm();
    const socket = await aws.socket();
    const text = JSON.stringify(request(1, 'query', 'chat.echo', 'x'.repeat(40_000)));
    socket.ws.send(text.slice(0, 32_768), { fin: false });
    socket.ws.send(text.slice(32_768));
    expect((await socket.reply(1)).result.data).toHaveLength(40_000);
    socket.send(text);
    expect((await socket.closed).code).toBe(1009);
    await until(() => aws.warnings.length > 0);
    expect([socket.messages.length, aws.warnings]).toEqual([1, [expect.stringContaining('frame over 32 KB')]]);
  });

  it.each([
    ['the 32 KB of a frame', {}, 9000, 3],
    ['maxBatchSize and maxPayloadBytes', { maxBatchSize: 2, maxPayloadBytes: 300 }, 100, 4],
  ])('can take back all accepted subscriptions, despite %s', async (_, ws, length, accepted) => {
    const aws = await warm({ ws });
    const [client, pubsub] = [aws.client(), await aws.publisher()];
    const keys = range(4).map((index) => ({ room: String(index).padEnd(length, 'x') }));
    const all = [];
    for (const key of keys) {
      const watched = watch(client.chat.onNumber, key);
      all.push(watched);
      await until(() => watched.started || watched.error);
    }
    const refusal = { message: expect.stringContaining('32 KB'), data: { code: 'TOO_MANY_REQUESTS' } };
    expect(all.splice(accepted).map(({ error }) => error)).toMatchObject(Array(4 - accepted).fill(refusal));

    for (const value of [1, 2]) {
      await Promise.all(keys.map((key) => pubsub.publish(numbers, key, value)));
      await Promise.all(all.map((watched) => watched.received(value)));
      if (value === 1) aws.gateway.sockets.forEach((socket) => socket.terminate());
    }
    expect(all.map(({ events }) => dataOf(events))).toEqual(Array(accepted).fill([1, 2]));
  });
});

describe('where a post over 32 KB closes the socket', () => {
  it('the log names the fix', async () => {
    const aws = await warm();
    aws.gateway.isPostOneFrame = true;
    await expect(aws.client().chat.text.query(33_000)).rejects.toThrow();
    expect(await until(() => aws.warnings[0])).toContain('maxMessageBytes: 32768');
  });

  it('maxMessageBytes turns every such result, error and event into an error of its call', async () => {
    const aws = await warm({}, { maxMessageBytes: 32_768 });
    aws.gateway.isPostOneFrame = true;
    const [client, pubsub] = [aws.client(), await aws.publisher()];
    const watched = watch(client.chat.onDoubledText);
    await aws.started(watched);
    const [socket] = aws.gateway.sockets.values();
    const message = expect.stringContaining('32 KB');
    const tooLarge = (path) => ({ message, data: { code: 'PAYLOAD_TOO_LARGE', path } });

    expect(await client.chat.text.query(32_000)).toHaveLength(32_000);
    await expect(client.chat.text.query(33_000)).rejects.toMatchObject(tooLarge('chat.text'));
    await expect(client.chat.fail.query(33_000)).rejects.toMatchObject({ message, data: { path: 'chat.fail' } });
    await expect(pubsub.publish(texts, {}, 'x'.repeat(33_000))).rejects.toMatchObject({ message });
    await pubsub.publish(texts, {}, 'x'.repeat(17_000));
    expect((await watched.ended()).error).toMatchObject(tooLarge('chat.onDoubledText'));

    const other = await aws.socket();
    const id = 'i'.repeat(2000);
    other.send(request(id, 'subscription', 'chat.onDoubledText'));
    await other.reply(id);
    await aws.gateway.idle();
    await pubsub.publish(texts, {}, 'x'.repeat(16_000));
    expect((await other.received(2))[1].error).toMatchObject(tooLarge('chat.onDoubledText'));
    expect([...aws.gateway.sockets.values()][0]).toBe(socket);
    expect(() => aws.broker({ maxMessageBytes: 131_073 })).toThrow('"maxMessageBytes"');
  });
});

it('a keep-alive reads two rows and one for each quiet key, and still finds what a post has missed', async () => {
  const aws = await warm();
  const [socket, pubsub] = [await aws.socket(), await aws.publisher()];
  const rooms = ['a', 'b', 'c'];
  socket.send(range(6).map((id) => request(id, 'subscription', 'chat.onNumber', { room: rooms[id % 3] })));
  await socket.received(6);
  await aws.gateway.idle();
  for (const value of [1, 2]) for (const room of rooms) await pubsub.publish(numbers, { room }, value);
  const [id] = aws.gateway.sockets.keys();
  const ping = async () => {
    aws.commands.length = 0;
    await aws.gateway.dispatch('MESSAGE', id, { body: 'PING' });
    return aws.commands.map(({ name }) => name);
  };
  expect(await ping()).toHaveLength(2 + 3 + 6 * 4);
  expect(await ping()).toEqual(['GetItem', 'Query', 'Query', 'Query', 'Query']);

  aws.gateway.beforePost = ({ text }) => (text === 'PONG' ? undefined : 500);
  await pubsub.publish(numbers, { room: 'a' }, 3);
  await ping();
  aws.gateway.beforePost = () => undefined;
  await ping();
  expect(aws.gateway.posts.filter(({ text }) => text.includes('"data":3'))).toHaveLength(2);
});
