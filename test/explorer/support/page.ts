import { jest } from '@jest/globals';
import { chromium } from 'playwright-core';
import { describeWith, findProgram } from '../../support/programs.js';

// A test may wait for several programs to start, one after the other.
jest.setTimeout(180_000);

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome');
export const describeWithChromium = describeWith(
  executablePath,
  'Chromium is missing: run "apt-get install chromium".',
);

/** Returns a function that opens the explorer. A test fails if the page throws or sends a request to another server. */
export function useBrowser() {
  let browser, page, home;
  const faults = [];
  // All tests share one tab, because opening a tab takes longer than most tests.
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-background-networking'] });
    page = await browser.newPage({ permissions: ['clipboard-read', 'clipboard-write'] });
    page.setDefaultTimeout(90_000);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => line.text().includes('Content Security Policy') && faults.push(line.text()));
    page.on('request', (request) => request.url().startsWith(home) || faults.push(request.url()));
  });
  afterEach(async () => {
    await page.goto('about:blank');
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser.close());

  return async ({ address }, path = '', { width = 1280, height = 800, colorScheme = 'light' } = {}) => {
    home = `${address}/`;
    await page.setViewportSize({ width, height });
    await page.emulateMedia({ colorScheme });
    await page.goto(`${home}#${path}`);
    return new Explorer(page);
  };
}

export const press = (within, name) => within.getByRole('button', { name, exact: true }).click();
export const shows = (within, text) => within.filter({ hasText: text }).first().waitFor();

/** The page object: the actions that a user can take in the explorer. */
class Explorer {
  constructor(page) {
    this.page = page;
    this.editor = page.getByRole('textbox', { name: 'Input' });
    this.result = page.getByRole('region', { name: 'Result' });
    this.inputType = page.getByRole('region', { name: 'Input type' });
    this.outputType = page.getByRole('region', { name: 'Output type and errors' });
    this.issues = page.getByRole('list', { name: 'Issues' });
    this.subscriptions = page.getByRole('region', { name: 'Subscriptions' }).getByRole('article');
    this.alerts = page.getByRole('alert');
  }

  async go(path) {
    await this.page.evaluate((hash) => (location.hash = hash), path);
    await this.page.getByRole('heading', { name: path, level: 1, exact: true }).waitFor();
    await this.outputType.waitFor();
  }

  choose(transport) {
    return this.page.getByRole('radio', { name: transport }).check();
  }

  async type(input) {
    await this.editor.press('ControlOrMeta+a');
    await this.page.keyboard.insertText(input);
  }

  async source() {
    await this.editor.waitFor();
    return (await this.editor.locator('.cm-line').allTextContents()).join('\n');
  }

  async set(group, name, value) {
    await this.page.getByRole('button', { name: /^Headers/ }).click();
    const fields = this.page.getByRole('group', { name: group });
    await fields.getByLabel('Name').first().fill(name);
    await fields.getByLabel('Value').first().fill(value);
    await press(this.page, 'Done');
  }

  /** Runs the procedure, and returns the text of the result or the failure. */
  async run(input = undefined) {
    if (input !== undefined) await this.type(input);
    await this.page.getByRole('button', { name: /^Run/ }).click();
    return this.result.locator('> pre, > .failure').innerText();
  }

  /** Subscribes, and returns the new card once the card shows `status`. */
  async subscribe(status = 'Live') {
    const card = this.subscriptions.nth(await this.subscriptions.count());
    await press(this.page, 'Subscribe');
    await shows(card.getByRole('status'), status);
    return card;
  }

  async copy(button) {
    await press(this.page, button);
    await this.page.getByRole('button', { name: 'Copied' }).waitFor();
    return this.page.evaluate(() => navigator.clipboard.readText());
  }
}
