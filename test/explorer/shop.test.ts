// The explorer on features that the sample lacks: superjson, DTOs, declared errors, uploads and a flood of events.
import { describeWithChromium, press, shows, useBrowser } from './support/page.js';
import { Project } from './support/project.js';

describeWithChromium('the explorer on an app with superjson', () => {
  const open = useBrowser();
  let project, explorer;

  beforeAll(async () => {
    project = new Project('test/explorer/fixtures/shop');
    project.compile();
    explorer = await project.explore(`${(await project.startApp()).address}/trpc`);
    await explorer.printed(/Read \d+ procedures/);
  }, 300_000);
  afterAll(() => project.remove());

  it('shows comments, deprecations, optional fields and declared errors', async () => {
    const ui = await open(explorer, 'orders.list');
    await shows(ui.page.getByRole('main'), /All orders, oldest first\.Deprecated\. Follow onPlaced instead\./);
    await shows(ui.page.getByRole('main'), 'What customers have bought.');
    await ui.go('orders.place');
    expect(await ui.outputType.innerText()).toMatch(
      /OUT_OF_STOCK CONFLICT\s+Someone else was quicker.\s+{ left: number }/,
    );
    await ui.editor.getByText('coupon').click();
    await ui.page.keyboard.press('ControlOrMeta+/');
    expect(await ui.copy('Copy as client code')).toContain("coupon: 'text'");
    const failure = await ui.run("{ items: [{ sku: 'tea', count: 6 }], deliverAt: new Date(0) }");
    expect(failure).toMatch(/^CONFLICT OUT_OF_STOCK[^]*details: { left: 5 }/);
  });

  it('starts from examples that the app accepts, whatever declares the input', async () => {
    const ui = await open(explorer);
    const results = {};
    for (const path of ['orders.place', 'products.review', 'lab.recursive', 'lab.variant']) {
      await ui.go(path);
      results[path] = await ui.run();
    }
    expect(results).toEqual({
      'orders.place': expect.stringContaining('id: 1001n'),
      'products.review': '{ stars: 1 }',
      'lab.recursive': "'text'",
      'lab.variant': "'card'",
    });
    await ui.go('products.review');
    await ui.run("{ email: 'nobody', stars: 1 }");
    await shows(ui.editor.locator('.cm-lintRange-error'), /^'nobody'$/);
  });

  it.each(['WebSocket', 'HTTP'])(
    'takes and shows dates, maps, sets and bigints, and sends a cookie, over %s',
    async (transport) => {
      const ui = await open(explorer, 'products.compare');
      await ui.choose(transport);
      const input = "{ prices: new Map([['tea', 9007199254740993n]]), tags: new Set(['old']), since: new Date(0) }";
      expect(await ui.run(input)).toBe(`{
  doubled: new Map([['tea', 18014398509481986n]]),
  tags: new Set(['old', 'new']),
  nextDay: new Date('1970-01-02T00:00:00.000Z'),
}`);
      await ui.set('Headers', 'cookie', 'session=1');
      await ui.go('lab.who');
      expect(await ui.run()).toContain("cookie: 'session=1'");
    },
  );

  it('uploads a form and a file, and reads a streamed result over HTTP', async () => {
    const ui = await open(explorer, 'lab.upload');
    expect(await ui.run("{ name: 'notes', file: new File(['one'], 'a.txt') }")).toMatch(/Choose HTTP/);
    await ui.choose('HTTP');
    expect(await ui.run()).toBe("['notes', 'one']");
    expect(await ui.copy('Copy as client code')).toContain("form.append('file', new File(['one'], 'a.txt'));");
    await ui.go('lab.octets');
    expect(await ui.run()).toBe("'text'");
    await ui.go('lab.streamed');
    expect(await ui.run()).toBe('[1, 2, 3]');
  });

  it('tells why a connection was refused, and cancels a call that hangs', async () => {
    const ui = await open(explorer, 'lab.never');
    await ui.page.getByRole('button', { name: /^Run/ }).click();
    await press(ui.page, 'Cancel');
    await shows(ui.result, 'You cancelled the call');

    await ui.set('Connection params', 'token', 'expired');
    await ui.go('lab.who');
    expect(await ui.run()).toMatch(/^UNAUTHORIZED The token has expired/);
    await ui.go('orders.onPlaced');
    for (const transport of ['HTTP', 'WebSocket']) {
      await ui.choose(transport);
      expect(await (await ui.subscribe('Failed')).innerText()).toContain('The token has expired');
    }
    await ui.set('Headers', 'x-banned', 'yes');
    await ui.go('lab.who');
    expect(await ui.run()).toMatch(/refused the socket with 401/);
  });

  it.each(['WebSocket', 'HTTP'])('resumes over %s after a drop before the first event', async (transport) => {
    const ui = await open(explorer, 'orders.onPlaced');
    await ui.choose(transport);
    const card = await ui.subscribe();
    await ui.go('orders.place');
    await press(card, 'Drop connection');
    await shows(card, 'Connection dropped');
    const [id] = /id: \d+n/.exec(await ui.run());
    await press(card, 'Reconnect now');
    await shows(card.locator('.event'), id);
    expect(await card.locator('.event').count()).toBe(1);
  });

  it('shows one error for a subscription that throws, and runs the subscription once', async () => {
    const ui = await open(explorer, 'lab.crash');
    for (const [transport, run] of [
      ['HTTP', '1'],
      ['WebSocket', '2'],
    ]) {
      await ui.choose(transport);
      const card = await ui.subscribe('Failed');
      expect(await card.getByRole('alert').innerText()).toMatch(/^INTERNAL_SERVER_ERROR/);
      expect(await card.locator('.event code').allTextContents()).toEqual([run]);
    }
  });

  it.each(['WebSocket', 'HTTP'])('shows the refusal of a reconnect over %s, and no resume', async (transport) => {
    const ui = await open(explorer, 'orders.onPlaced');
    await ui.choose(transport);
    await ui.set('Connection params', 'token', transport);
    const card = await ui.subscribe();
    await ui.go('orders.place');
    await ui.run();
    await card.locator('.event').waitFor();
    await ui.go('lab.expire');
    await ui.run(`'${transport}'`);
    await press(card, 'Drop connection');
    await press(card, 'Reconnect now');
    await shows(card.getByRole('status'), 'Failed');
    expect(await card.getByRole('alert').innerText()).toBe('UNAUTHORIZED The token has expired');
    expect(await card.locator('.note span').allTextContents()).toEqual(['Connection dropped', 'Started']);
  });

  it('opens the procedure with the searched name on Enter', async () => {
    const { page } = await open(explorer);
    await page.getByRole('tree').waitFor();
    await page.getByRole('searchbox').fill('get');
    await page.keyboard.press('Enter');
    expect(new URL(page.url()).hash).toBe('#lab.get');
  });

  it.each([1280, 360])('shows the text of a chat event in its row, in a window of %d pixels', async (width) => {
    const ui = await open(explorer, 'lab.chat', { width });
    const row = (await ui.subscribe('Completed')).locator('.event code');
    const text = await row.getByText('See you at noon').boundingBox();
    const box = await row.boundingBox();
    expect(text.x + text.width).toBeLessThanOrEqual(box.x + box.width);
    expect(text.y + text.height).toBeLessThanOrEqual(box.y + box.height);
  });

  it('shows comments, results and events as text', async () => {
    const markup = '<img src=x onerror=alert(1)><b>bold</b>';
    const ui = await open(explorer, 'lab.echo');
    expect(await ui.run(JSON.stringify(markup))).toBe(`'${markup}'`);
    await shows(ui.page.locator('.prose'), '<img src=x');
    expect(await ui.page.locator('main img[src=x], main b').count()).toBe(0);
    await ui.go('lab.once');
    await ui.type(JSON.stringify(markup));
    const subscription = await ui.subscribe('Completed');
    await shows(subscription.getByRole('listitem'), markup);
    expect(await subscription.locator('img, b').count()).toBe(0);
  });

  it.each(['WebSocket', 'HTTP'])(
    'keeps a flood over %s to a bounded list, and ends it with the page',
    async (transport) => {
      const ui = await open(explorer, 'lab.flood');
      await ui.choose(transport);
      const subscription = await ui.subscribe();
      await shows(subscription, /last 200 of [\d,]{5,} events/);
      await press(subscription, 'Pause');
      const rows = await subscription.locator('.event code').allTextContents();
      const newest = Number((await subscription.locator('.number').first().textContent()).slice(1));
      expect(rows.join()).toBe(Array.from({ length: 200 }, (_, age) => `{ n: ${newest - age} }`).join());

      await ui.page.reload();
      await ui.go('lab.flooding');
      while ((await ui.run()) !== '0');
    },
  );

  it('fits a narrow window, and follows and switches the colour scheme', async () => {
    const ui = await open(explorer, '', { width: 360, height: 700, colorScheme: 'dark' });
    const { page } = ui;
    await page.getByRole('treeitem', { name: 'onPlaced' }).click();
    await ui.subscribe();
    await press(page, 'Procedures');
    await page.getByRole('treeitem', { name: 'compare' }).click();
    await ui.run();
    const overflow = (element) => element.scrollWidth - element.clientWidth;
    for (const part of ['html', 'main', '.subscription-cards'])
      expect(await page.locator(part).evaluate(overflow)).toBe(0);

    const red = () =>
      page.locator('html').evaluate((root) => Number(/\d+/.exec(getComputedStyle(root).backgroundColor)));
    expect(await red()).toBeLessThan(50);
    await press(page, 'Switch between light and dark');
    expect(await red()).toBeGreaterThan(200);
  });

  it.each(['WebSocket', 'HTTP'])('watches a live query over %s, also through a drop', async (transport) => {
    const ui = await open(explorer, 'orders.count');
    await ui.choose(transport);
    await ui.page.getByRole('treeitem', { name: 'count, live query' }).waitFor();
    await shows(ui.page.locator('main .badge'), 'live');
    const before = Number(await ui.run());
    await press(ui.page, 'Watch');
    const card = ui.subscriptions.first();
    const newestIs = (count) => shows(card.locator('.event code').first(), new RegExp(`^${count}$`));
    await newestIs(before);
    await ui.go('orders.place');
    expect(await ui.page.getByRole('button', { name: 'Watch' }).count()).toBe(0);
    await ui.run();
    await newestIs(before + 1);
    await press(card, 'Drop connection');
    await shows(card, 'Connection dropped');
    await ui.run();
    await press(card, 'Reconnect now');
    await newestIs(before + 2);
  });
});
