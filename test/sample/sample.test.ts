import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  createTRPCClient,
  createWSClient,
  httpBatchLink,
  httpBatchStreamLink,
  httpLink,
  httpSubscriptionLink,
  wsLink,
} from '@trpc/client';
import { EventSource } from 'eventsource';
import { WebSocket } from 'ws';
import { chromium } from 'playwright-core';
import { afterTest, createClient, gate, until, watch } from '../support/app.js';
import { describeWith, findProgram } from '../support/programs.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startProxy } from '../support/tcp-proxy.js';

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome');
const describeWithChromium = describeWith(executablePath, 'Chromium is missing: run "apt-get install chromium".');
const npmRun = (...args) => execFileSync('npm', ['run', '--silent', ...args], { encoding: 'utf8' });

function newDataFile() {
  const folder = mkdtempSync(join(tmpdir(), 'trpc-sample-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return join(folder, 'data.json');
}

async function startSample(env = {}) {
  const child = spawn(process.execPath, ['sample/dist/server/main.js'], {
    env: { PORT: '0', NO_COLOR: '1', DATA_FILE: newDataFile(), ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const stop = () => (child.kill(), exited);
  afterTest(stop);
  let log = '';
  const port = await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      const match = /The chat is at http:\/\/127\.0\.0\.1:(\d+)\s/.exec((log += chunk));
      if (match) resolve(Number(match[1]));
    });
    exited.then(() => reject(new Error(`The sample did not start:\n${log}`)));
  });
  const urls = { httpUrl: `http://127.0.0.1:${port}/trpc`, wsUrl: `ws://127.0.0.1:${port}/trpc` };
  const chat = (transport, headers = {}) => createClient(transport, urls, { headers }).chat;
  const logIn = async (name = 'Guest 1') => ({
    authorization: `Bearer ${await createClient('http', urls).auth.logIn.mutate({ name })}`,
  });
  return { port, stop, chat, logIn, ...urls };
}

beforeAll(() => void npmRun('sample:build'), 180_000);

it('has a type file that is up to date', () => {
  expect(() => npmRun('sample:generate', '--', '--check')).not.toThrow();
}, 120_000);

it('lets anyone read, and only a named user send', async () => {
  const { chat, logIn } = await startSample();
  const draft = { roomId: 'general', text: 'hi' };
  await expect(chat('ws').send.mutate(draft)).rejects.toMatchObject({ data: { code: 'UNAUTHORIZED' } });
  const message = await chat('http', await logIn()).send.mutate(draft);
  expect(message).toMatchObject({ author: 'Guest 1', text: 'hi' });
  expect((await chat('ws').history.query({ roomId: 'general' })).messages).toEqual([message]);
  expect((await chat('ws').history.query({ roomId: 'random' })).messages).toEqual([]);
});

it('answers the stock client through all five links', async () => {
  const { httpUrl: url, wsUrl, logIn } = await startSample();
  const headers = await logIn();
  const socket = createWSClient({ url: wsUrl, WebSocket, connectionParams: headers });
  afterTest(() => socket.close());
  const through = (link) => createTRPCClient({ links: [link] }).chat;
  const [overSse, overWs] = [httpSubscriptionLink({ url, EventSource }), wsLink({ client: socket })].map(through);
  const overHttp = [httpLink, httpBatchLink, httpBatchStreamLink].map((link) => through(link({ url, headers })));
  const room = { roomId: 'general' };
  const followers = [overSse, overWs].map((chat) => watch(chat.onMessage, room));
  await Promise.all(followers.map(({ received }) => received(1)));

  const sent = [];
  for (const chat of [...overHttp, overWs]) {
    const draft = { ...room, text: `number ${sent.length}` };
    sent.push(await chat.send.mutate(draft));
    const [history, repeated] = await Promise.allSettled([chat.history.query(room), chat.send.mutate(draft)]);
    expect(history.value).toEqual({ messages: sent });
    expect(repeated.reason.data).toMatchObject({ reason: 'REPEATED', details: { sentAt: sent.at(-1).sentAt } });
  }
  const expected = [{ type: 'snapshot', value: [] }, ...sent.map((value) => ({ type: 'event', value }))];
  for (const { received } of followers) expect((await received(5)).map(({ data }) => data)).toEqual(expected);
});

it('serves the same messages as REST routes', async () => {
  const { port, chat, logIn } = await startSample();
  const url = `http://127.0.0.1:${port}/api/rooms/general/messages`;
  const post = (headers) =>
    fetch(url, { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: '{"text":"hi"}' });
  expect((await post({})).status).toBe(401);
  const message = await (await post(await logIn())).json();
  expect((await (await fetch(url)).json()).messages).toEqual([message]);
  expect((await chat('ws').history.query({ roomId: 'general' })).messages).toEqual([message]);
});

it('leaves a moved card where it is when its add is sent again', async () => {
  const sample = await startSample();
  const { board } = createClient('http', sample, { headers: await sample.logIn() });
  const card = { roomId: 'general', id: 'a' };
  await board.add.mutate({ ...card, title: 'Ship it' });
  await board.move.mutate({ ...card, column: 'done' });
  await board.add.mutate({ ...card, title: 'Ship it' });
  expect(await board.cards.query({ roomId: 'general' })).toMatchObject([{ id: 'a', column: 'done' }]);
});

describeWithRedis('the sample with REDIS_URL', () => {
  it('serves the same room from two nodes, and a logout on one reaches the other', async () => {
    const redis = await startRedis();
    afterTest(() => redis.stop());
    const [one, two] = await Promise.all([1, 2].map(() => startSample({ REDIS_URL: redis.url })));
    const headers = await one.logIn();
    const send = (text) => one.chat('ws', headers).send.mutate({ roomId: 'general', text });
    const first = await send('first');
    const follower = watch(two.chat('ws', headers).onMessage, { roomId: 'general' });
    await follower.received(1);
    const second = await send('second');
    expect((await follower.received(2)).map(({ data }) => data.value)).toEqual([[first], second]);

    await createClient('http', one, { headers }).auth.logOutEverywhere.mutate();
    expect((await follower.ended()).error.data.code).toBe('UNAUTHORIZED');
  });
});

describeWithChromium('the sample in Chromium', () => {
  let browser;
  beforeAll(async () => (browser = await chromium.launch({ executablePath })));
  afterAll(() => browser.close());

  async function openTab(port) {
    const page = await browser.newPage();
    const errors = [];
    afterTest(() => page.close());
    page.on('pageerror', (error) => errors.push(error));
    await page.goto(`http://127.0.0.1:${port}/`);
    const tab = {
      page,
      errors,
      is: (status) => page.getByRole('status').getByText(status, { exact: true }).waitFor(),
      /** All messages, once `last` is among them. */
      async messagesUpTo(last) {
        await page.getByRole('log').getByText(last, { exact: true }).first().waitFor();
        return page.locator('li p').allTextContents();
      },
      async rename(name) {
        await page.getByLabel('Your name').fill(name);
        await page.keyboard.press('Enter');
        await tab.is('Live');
      },
      async say(text) {
        await page.getByRole('textbox', { name: 'Message' }).fill(text);
        await page.keyboard.press('Enter');
        await tab.messagesUpTo(text);
      },
      press: (name) => page.getByRole('button', { name, exact: true }).click(),
      section: (name) => page.getByRole('region', { name }),
    };
    await tab.is('Live');
    return tab;
  }

  it('chats between two tabs, of which one loses its socket and then shows what it missed, once', async () => {
    const { port } = await startSample();
    const proxy = await startProxy(() => port);
    afterTest(() => proxy.close());
    const [steady, shaky] = [await openTab(port), await openTab(proxy.port)];
    const replies = [];
    shaky.page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => replies.push(payload)));
    const whileAway = async (...texts) => {
      proxy.refusing = true;
      proxy.cut();
      await shaky.is('Reconnecting');
      for (const text of texts) await steady.say(text);
      expect(await shaky.page.locator('li p').allTextContents()).not.toContain(texts[0]);
      proxy.refusing = false;
      await shaky.is('Live');
    };

    // First with nothing but the snapshot's position to resume from, then with an event's id.
    await whileAway('one');
    await shaky.say('two');
    await whileAway('three', 'four');
    await shaky.say('five');
    for (const tab of [steady, shaky]) {
      expect([await tab.messagesUpTo('five'), tab.errors]).toEqual([['one', 'two', 'three', 'four', 'five'], []]);
    }
    expect(replies.join()).toMatch(/"event"/);
    expect(replies.join()).not.toMatch(/"snapshot"/);
  });

  it('shows a declared error, and logs out both tabs of a name and no other', async () => {
    const { port } = await startSample();
    const [first, second, other] = await Promise.all([1, 2, 3].map(() => openTab(port)));
    await Promise.all([first.rename('Ada'), second.rename('Ada'), other.rename('Adam')]);
    await first.say('hello');
    await second.say('hello');
    expect(await second.page.getByRole('alert').textContent()).toMatch(/^You said that already, at \d/);

    await first.page.getByRole('button', { name: 'Log out everywhere' }).click();
    await Promise.all([first.is('Logged out'), second.is('Logged out')]);
    await other.say('while they are out');
    await first.page.getByRole('button', { name: 'Log in again' }).click();
    expect(await first.messagesUpTo('while they are out')).toEqual(['hello', 'while they are out']);
    await second.page.reload();
    await second.is('Logged out');
    expect([await second.page.locator('li').count(), first.errors, second.errors]).toEqual([0, [], []]);
  });

  it('shows the REST routes in Swagger UI, and calls one from there', async () => {
    const { port } = await startSample();
    const page = await browser.newPage();
    afterTest(() => page.close());
    await page.goto(`http://127.0.0.1:${port}/docs`);
    await page.locator('.opblock-get .opblock-summary-method').click();
    expect((await page.locator('.opblock-summary-method').allTextContents()).sort()).toEqual(['GET', 'POST', 'POST']);
    await page.getByRole('button', { name: 'Try it out' }).click();
    await page.getByRole('button', { name: 'Execute' }).click();
    expect(await page.locator('.live-responses-table .highlight-code').textContent()).toContain('"messages": []');
  });

  it('keeps rooms apart, and signs messages with a new name', async () => {
    const { page, say, messagesUpTo } = await openTab((await startSample()).port);
    await say('in general');
    await page.getByRole('link', { name: 'random' }).click();
    await page.getByLabel('Your name').fill('Tab 🦊');
    await page.keyboard.press('Enter');
    await say('in random');
    expect([await messagesUpTo('in random'), await page.locator('li b').textContent()]).toEqual([
      ['in random'],
      'Tab 🦊',
    ]);
    await page.getByRole('link', { name: 'general' }).click();
    expect(await messagesUpTo('in general')).toEqual(['in general']);
  });

  it('sends a message from Swagger UI as the page says, with a name that has logged out', async () => {
    const sample = await startSample();
    await createClient('http', sample, { headers: await sample.logIn('Ada') }).auth.logOutEverywhere.mutate();
    const page = await browser.newPage();
    afterTest(() => page.close());
    await page.goto(`http://127.0.0.1:${sample.port}/docs`);
    async function execute(path, body) {
      const operation = page.locator('.opblock-post', { hasText: path });
      await operation.locator('.opblock-summary-method').click();
      await operation.getByRole('button', { name: 'Try it out' }).click();
      await operation.locator('textarea').fill(JSON.stringify(body));
      await operation.getByRole('button', { name: 'Execute' }).click();
      return JSON.parse(await operation.locator('.live-responses-table .highlight-code code').textContent());
    }
    const token = await execute('/sessions', { name: 'Ada' });
    await page.locator('.auth-wrapper .authorize').click();
    await page.locator('.modal-ux input').fill(token);
    await page.locator('.modal-ux .authorize').click();
    await page.locator('.modal-ux .btn-done').click();
    expect(await execute('/messages', { text: 'hi' })).toMatchObject({ author: 'Ada', text: 'hi' });
  });

  /** A sample behind a proxy, whose port stays the same across restarts. */
  async function startRestartable() {
    const env = { DATA_FILE: newDataFile() };
    let sample = await startSample(env);
    const proxy = await startProxy(() => sample.port);
    afterTest(() => proxy.close());
    async function restart(meanwhile = undefined) {
      proxy.refusing = true;
      await sample.stop();
      sample = await startSample(env);
      await meanwhile?.(sample);
      proxy.refusing = false;
    }
    return { proxy, restart };
  }

  it('keeps the history across a restart, and loads a new snapshot', async () => {
    const { proxy, restart } = await startRestartable();
    const tab = await openTab(proxy.port);
    await tab.say('before');
    await restart(async ({ chat, logIn }) =>
      chat('http', await logIn()).send.mutate({ roomId: 'general', text: 'after' }),
    );
    await tab.messagesUpTo('after');
    await tab.say('live again');
    expect(await tab.messagesUpTo('live again')).toEqual(['before', 'after', 'live again']);
  });

  it('keeps a logout across a restart, and logs out both tabs on the first press after a restart', async () => {
    const { proxy, restart } = await startRestartable();
    const [old, first, second] = await Promise.all([1, 2, 3].map(() => openTab(proxy.port)));
    // The click follows the new name with no Enter in between, and both take effect.
    await old.page.getByLabel('Your name').fill('Ada');
    await old.press('Log out everywhere');
    await old.is('Logged out');
    await Promise.all([first.rename('Ada'), second.rename('Ada')]);
    await Promise.all([first.say('one'), second.say('two')]);
    await restart();
    await old.page.reload();
    await Promise.all([old.is('Logged out'), first.say('three')]);
    await first.press('Log out everywhere');
    await Promise.all([first.is('Logged out'), second.is('Logged out')]);
    expect(await first.page.getByRole('alert').count()).toBe(0);
  });

  it('shows a message as pending while offline, keeps it through a reload, and then sends it once', async () => {
    const { port } = await startSample();
    const { page, press, messagesUpTo } = await openTab(port);
    await page.route('**/trpc/**', (route) => route.abort());
    await page.getByRole('textbox', { name: 'Message' }).fill('written offline');
    await page.getByLabel('Your name').fill('Bea');
    await press('Send');
    await page.getByText('written offline Pending').waitFor();
    await page.reload();
    await page.getByText('written offline Pending').waitFor();
    await page.unrouteAll();
    expect(await messagesUpTo('written offline')).toEqual(['written offline']);
    expect([await page.locator('li b').textContent(), await page.locator('.pending, [role=alert]').count()]).toEqual([
      'Bea',
      0,
    ]);
  });

  it('edits one board from two tabs, moves a card before the server answers, and shows who is typing', async () => {
    const { port } = await startSample();
    const [ada, bob] = await Promise.all([openTab(port), openTab(port)]);
    await Promise.all([ada.rename('Ada'), bob.rename('Bob')]);
    const cardIn = ({ page }, column) => page.getByRole('group', { name: column }).getByText('Ship it');
    const adding = gate();
    await ada.page.route('**/trpc/board.add', (route) => adding.opened.then(() => route.continue()));
    await ada.page.getByLabel('New card').fill('Ship it');
    await ada.press('Add');
    const pending = ada.section('Board').getByText('Ship it Pending');
    await pending.waitFor();
    adding.open();
    await pending.waitFor({ state: 'detached' });
    await cardIn(bob, 'To do').waitFor();

    const held = gate();
    await bob.page.route('**/trpc/board.move', (route) => held.opened.then(() => route.continue()));
    await bob.press('Move Ship it to Doing');
    await cardIn(bob, 'Doing').waitFor();
    expect(await cardIn(ada, 'To do').count()).toBe(1);
    held.open();
    await ada.press('Move Ship it to Done');
    await Promise.all([ada, bob].map((tab) => cardIn(tab, 'Done').waitFor()));

    await bob.page.getByRole('textbox', { name: 'Message' }).fill('hel');
    const viewers = () => ada.section('Who is here').locator('.viewer').allTextContents();
    await until(async () => (await viewers()).join() === 'AAda,BBobtyping…');
    await bob.page.close();
    await until(async () => (await viewers()).join() === 'AAda');
    expect([ada.errors, bob.errors]).toEqual([[], []]);
  });

  it('streams the whole answer once through a reload', async () => {
    const { page, press, section } = await openTab((await startSample()).port);
    const answer = section('Answer').locator('.answer');
    await press('Start an answer');
    await answer.getByText('This answer is').waitFor();
    await page.reload();
    await answer.getByText('the answer is complete.').waitFor();
    await page.getByRole('button', { name: 'Start an answer' }).waitFor();
    const script = /const SCRIPT =([^;]+);/.exec(readFileSync('sample/server/answer/answer.router.ts', 'utf8'))[1];
    expect(await answer.textContent()).toBe([...script.matchAll(/'(.*)'/g)].map(([, part]) => part).join(''));
  });
});
