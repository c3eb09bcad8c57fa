import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, jest, test } from '@jest/globals';
import { generate } from 'nestjs-trpc-gateway/generator';
import { dispatch } from '../../generator/cli/commands.js';
import { Reporter } from '../../generator/cli/report.js';
import { Generator } from '../../generator/generator.js';
import { watch } from '../../generator/watch/watch.js';
import { afterTest, until } from '../support/app.js';
import { appModule, BIN, compiler, createApp, IMPORTS, oneRouter, OUT, tsconfig } from './support.js';

const run = (cwd, ...args) => spawnSync(process.execPath, [BIN, ...args], { cwd, encoding: 'utf8' });

/** Spares a process, for what needs no app. */
async function runHere(...args) {
  const spies = [process.stdout, process.stderr].map((stream) => jest.spyOn(stream, 'write').mockReturnValue(true));
  try {
    const status = await dispatch(args, () => '');
    const [stdout, stderr] = spies.map((spy) => spy.mock.calls.join(''));
    return { status, stdout, stderr };
  } finally {
    spies.forEach((spy) => spy.mockRestore());
  }
}

test('--help, --version and the exit code of wrong usage', async () => {
  expect(await runHere('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('--context-out') });
  expect(run('.', 'make').status).toBe(2);
  expect(run('.', '--version').stdout).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
});

test.each([
  ['', 'Name a command'],
  ['make', `Unknown command 'make'`],
  ['generate --nope', `'--nope'`],
  ['generate --out', '--out'],
  ['generate --out=', '--out needs a path'],
  ['generate extra', `'extra'`],
  ['generate --watch --check', 'cannot be combined'],
])('"%s" is wrong usage', async (args, text) => {
  expect(await runHere(...args.split(' ').filter(Boolean))).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(text),
  });
});

test('it writes the file, prints warnings and one line, and --check shows what is stale', async () => {
  const app = createApp(oneRouter('', `@Query() get() { return JSON.parse(''); }`));
  expect(run(app.folder, 'generate')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^src.@generated.server\.ts written \(1 procedure, [\d.]+ s, 1 warning\)\.\n$/),
    stderr: expect.stringMatching(/^src.app\.ts:4:10 - warning: .* \[any-type\]\n$/),
  });
  expect(run(app.folder, 'generate', '--strict')).toMatchObject({
    status: 1,
    stdout: 'Nothing was written: 1 error.\n',
  });
  expect(run(app.folder, 'generate', '--strict', '--allow', 'unsendable').status).toBe(1);
  expect(run(app.folder, 'generate', '--strict', '--allow', 'any-type', '--allow', 'unsendable')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/cached, 1 warning/),
  });

  // The app stays as it is, so the remaining runs come from the cache.
  const stale = app.read().replace('output: any', 'output: number');
  app.write({ [OUT]: stale });
  expect(run(app.folder, 'generate', '--check')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^- +output: number;\n\+ +output: any;$[^]*is stale \(.*, cached, 1 warning\)/m),
  });
  expect(app.read()).toBe(stale);

  // A reader that leaves early causes no crash.
  const child = spawn(process.execPath, [BIN, 'generate', '--check', '--json'], { cwd: app.folder });
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect({ stderr, status }).toEqual({ stderr: '', status: 1 });

  // What makes such a run quick is that it does not load the compiler.
  app.write({ 'loaded.cjs': `process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));` });
  const { stdout } = spawnSync(process.execPath, ['--require', './loaded.cjs', BIN, 'generate'], { cwd: app.folder });
  expect(String(stdout)).toMatch(/written.*cached[^]*generate-once/);
  expect(String(stdout)).not.toContain('ts-morph');
});

test('a file that is right is not touched, whatever its line ends', async () => {
  const app = createApp(oneRouter('', '@Query() get() { return 1; }'));
  expect(app.generate({ check: true })).toMatchObject({ ok: false, files: [{ status: 'stale' }] });
  expect(existsSync(app.path(OUT))).toBe(false);
  await app.generateOnce({ check: true });
  expect(await generate({ cwd: app.folder })).toMatchObject({ ok: true, procedures: ['a.get'] });

  app.write({ [OUT]: `\ufeff${app.read().replaceAll('\n', '\r\n')}` });
  const { ino, mtimeMs } = statSync(app.path(OUT));
  for (const check of [true, false])
    expect(app.generate({ check })).toMatchObject({ ok: true, files: [{ status: 'unchanged' }] });
  expect(statSync(app.path(OUT))).toMatchObject({ ino, mtimeMs });
});

test.each([
  [true, ['\r\x1b[KReading procedures: 2 of 3']],
  [false, []],
])('progress shows once a run is long, if stderr is a terminal: %s', (isTTY, expected) => {
  const original = process.stderr.isTTY;
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  const now = jest.spyOn(performance, 'now').mockReturnValueOnce(10).mockReturnValueOnce(20).mockReturnValueOnce(2000);
  afterTest(() => (write.mockRestore(), now.mockRestore(), (process.stderr.isTTY = original)));
  process.stderr.isTTY = isTTY;
  const reporter = new Reporter(false);
  for (const done of [0, 1, 2]) reporter.progress(done, 3);
  expect(write.mock.calls.flat()).toEqual(expected);
});

test('a draft reads only the routers that a change reaches, and gives the file of a full run', () => {
  const router = (name, from) => `${IMPORTS} import { schema } from './${from}.js';
    @Router() export class ${name} { @Query({ input: schema }) get() {} }`;
  const schema = (key) => `${IMPORTS} export const schema = z.object({ ${key}: z.string() });`;
  const app = createApp({
    'src/app.ts': `${IMPORTS} import { A } from './a.js'; import { B } from './b.js'; ${appModule('A, B')}`,
    'src/a.ts': router('A', 'barrel'),
    'src/b.ts': router('B', 'two'),
    'src/barrel.ts': `export * from './one.js';`,
    'src/one.ts': schema('before'),
    'src/two.ts': schema('other'),
  });
  const onProgress = jest.fn();
  const generator = new Generator({ cwd: app.folder, onProgress }, compiler);
  generator.run();
  app.write({ 'src/one.ts': schema('after') });
  onProgress.mockClear();

  expect(generator.draft()).toMatchObject({ procedures: ['a.get', 'b.get'], files: [{ status: 'written' }] });
  expect(onProgress.mock.calls).toEqual([[0, 2]]);
  expect(app.read()).toContain('after: string');
  expect(generator.run().files).toMatchObject([{ status: 'unchanged' }]);
});

test('--watch reports each run, and ends on a signal', async () => {
  // Without an app to read, the process is cheap.
  const app = createApp({ 'tsconfig.json': '{' });
  const child = spawn(process.execPath, [BIN, 'generate', '--watch', '--json'], { cwd: app.folder });
  afterTest(() => child.kill('SIGKILL'));
  const messages = [];
  createInterface(child.stdout).on('line', (line) => messages.push(JSON.parse(line).problems[0].message));
  await until(() => messages.length > 0);
  app.write({ 'tsconfig.json': tsconfig() });
  await until(() => messages.at(-1).includes('matches no source file'));

  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
});

test('watching follows added, changed and removed files, and survives errors', async () => {
  const app = createApp({
    ...oneRouter(`import { schema } from '../common/schema.js';`, '@Query({ input: schema }) get() {}'),
    'common/schema.ts': `${IMPORTS} export const schema = z.literal('first');`,
  });
  let last;
  afterTest(watch(new Generator({ cwd: app.folder }, compiler), (result) => (last = result)));
  const after = (change, check) => ((last = undefined), change(), until(() => last && check(last)));
  const holds = (text) => (result) => result.ok && app.read().includes(text);
  const fails = (code) => (result) => result.problems.some((problem) => problem.code === code);
  const added = (method) => ({
    'src/new/deep/b.ts': `${IMPORTS} @Router('b') class B { @Query() ${method}() {} } ${appModule('B')}`,
  });

  await until(() => last?.ok);
  await after(
    () => app.write({ 'common/schema.ts': `${IMPORTS} export const schema = z.literal('second');` }),
    holds('second'),
  );
  await after(() => app.write(added('one')), holds('one:'));
  await after(() => app.write(added('((')), fails('syntax'));
  expect(app.read()).toContain('one:');
  await after(() => (rmSync(app.path('src/new'), { recursive: true }), app.write(added('two'))), holds('two:'));
  await after(() => app.write(added('three')), holds('three:'));
  await after(() => app.write({ 'tsconfig.json': '{' }), fails('tsconfig'));
  await after(() => app.write({ 'tsconfig.json': tsconfig() }), holds('three:'));
  await after(() => rmSync(app.path('common'), { recursive: true }), fails('broken-type'));
  await after(
    () => app.write({ 'common/schema.ts': `${IMPORTS} export const schema = z.literal('third');` }),
    holds('third'),
  );
  await after(
    () => rmSync(app.path('src/new'), { recursive: true }),
    ({ procedures }) => procedures.join() === 'a.get',
  );
  await after(() => rmSync(app.path(OUT)), holds('third'));
}, 180_000);
