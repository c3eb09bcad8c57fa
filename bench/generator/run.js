// Measures the generator against tsc on a made-up app. From the repository's root: npm run bench:generator
// A short run: ROUNDS=1 ROUTERS=10 node bench/generator/run.js runs inline
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { CLIENT_CALLS, writeApp } from './app.js';

const ROUNDS = Number(process.env.ROUNDS ?? 3);
const SIZES = (process.env.ROUTERS ?? '10,100').split(',').map(Number);
const PARTS = ['runs', 'inline', 'watch', 'client'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : PARTS;
if (!chosen.every((part) => PARTS.includes(part))) throw new Error(`The parts are: ${PARTS.join(', ')}.`);
// The inline app has a Date in two inputs of each router, so its runs include 200 warnings.
const GENERATE = [
  resolve('dist/cjs/generator/cli/bin.js'),
  'generate',
  '--strict',
  '--allow',
  'unsendable-input',
  '--out',
  'web/server.ts',
];
const TSC = [resolve('node_modules/typescript/bin/tsc'), '--noEmit'];

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const rounded = (value, digits = 2) => Number(value.toFixed(digits));

function measure(cwd, args) {
  const started = performance.now();
  const { status, output } = spawnSync(process.execPath, ['--require', resolve('bench/generator/usage.cjs'), ...args], {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  if (status !== 0) throw new Error(`${args.join(' ')} failed:\n${output[1]}${output[2]}`);
  return { seconds: (performance.now() - started) / 1000, stdout: output[1], ...JSON.parse(output[3]) };
}

function fromCache(run) {
  if (!run.stdout.includes('cached')) throw new Error(`The run did not come from the cache: ${run.stdout}`);
  return run;
}

/** Measures the run after an edit to one file, which must put `added` into the generated type. */
function afterEdit(folder, file, anchor, added, code) {
  const path = join(folder, file);
  writeFileSync(path, readFileSync(path, 'utf8').replace(anchor, `${code} $&`));
  const run = measure(folder, GENERATE);
  if (!readFileSync(join(folder, 'web/server.ts'), 'utf8').includes(added)) throw new Error(`${added} is missing.`);
  return run;
}

/** The programs take turns, so that other load on the machine affects all alike. A cold run also fills the cache. */
function singleRuns(folder) {
  const rounds = Array.from({ length: ROUNDS }, (_, round) => {
    const [field, method] = [`field${round}`, `method${round}`];
    const query = `@Query({ input: z.object({ n: z.number() }) }) ${method}() { return this.service.stats(); }`;
    rmSync(join(folder, 'web/server.ts'), { force: true });
    rmSync(join(folder, 'node_modules/.cache'), { recursive: true, force: true });
    return {
      tsc: measure(folder, TSC),
      ours: measure(folder, GENERATE),
      cached: fromCache(measure(folder, GENERATE)),
      checked: fromCache(measure(folder, [...GENERATE, '--check'])),
      schema: afterEdit(folder, 'src/r1/schemas.ts', 'tags:', field, `${field}: z.string().optional(),`),
      router: afterEdit(folder, 'src/r2/router.ts', '@Query', method, query),
    };
  });
  // The runs after an edit must have written what a full run writes.
  measure(folder, [...GENERATE, '--check', '--no-cache']);
  const of = (pick, digits) => rounded(median(rounds.map(pick)), digits);
  return {
    'generate (s)': of(({ ours }) => ours.seconds),
    'tsc (s)': of(({ tsc }) => tsc.seconds),
    ratio: of(({ ours, tsc }) => ours.seconds / tsc.seconds),
    'CPU ratio': of(({ ours, tsc }) => ours.cpuSeconds / tsc.cpuSeconds),
    'schema edit ratio': of(({ schema, tsc }) => schema.seconds / tsc.seconds),
    'schema edit CPU ratio': of(({ schema, tsc }) => schema.cpuSeconds / tsc.cpuSeconds),
    'router edit ratio': of(({ router, tsc }) => router.seconds / tsc.seconds),
    'router edit CPU ratio': of(({ router, tsc }) => router.cpuSeconds / tsc.cpuSeconds),
    'unchanged ratio': of(({ cached, tsc }) => cached.seconds / tsc.seconds, 3),
    '--check ratio': of(({ checked, tsc }) => checked.seconds / tsc.seconds, 3),
    'generate (MB)': of(({ ours }) => ours.megabytes, 0),
    'tsc (MB)': of(({ tsc }) => tsc.megabytes, 0),
  };
}

/** Measures `--watch`: the seconds from saving a new field until the file has the field, and until the report. */
async function afterSave(folder) {
  const child = spawn(process.execPath, [...GENERATE, '--watch'], {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const path = join(folder, 'src/r0/schemas.ts');
  const original = readFileSync(path, 'utf8');
  const [toFile, toReport] = [[], []];
  try {
    await lines.next();
    for (let round = 0; round < ROUNDS; round++) {
      const started = performance.now();
      const seconds = () => (performance.now() - started) / 1000;
      writeFileSync(path, original.replace('tags:', `added${round}: z.string().optional(), tags:`));
      while (!readFileSync(join(folder, 'web/server.ts'), 'utf8').includes(`added${round}`)) {
        if (seconds() > 300) throw new Error('The watcher did not write the file.');
        await setTimeout(10);
      }
      toFile.push(seconds());
      await lines.next();
      toReport.push(seconds());
    }
  } finally {
    child.kill();
    writeFileSync(path, original);
  }
  return { 'save to file (s)': rounded(median(toFile)), 'to report (s)': rounded(median(toReport)) };
}

function clientCost(folder, kind) {
  const { stdout } = measure(folder, [...TSC, '--project', `tsconfig.${kind}.json`, '--extendedDiagnostics']);
  const figure = (name) => Number(new RegExp(`${name}:\\s+([\\d.]+)`).exec(stdout)[1]);
  return { instantiations: figure('Instantiations'), 'check (s)': figure('Check time') };
}

const root = mkdtempSync(join(tmpdir(), 'generator-bench-'));
try {
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'), 'junction');
  console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0].model}, medians of ${ROUNDS} rounds`);
  const apps = [
    ...SIZES.map((routers) => ({ name: `${routers * 10} procedures`, routers, inline: false })),
    { name: `${SIZES.at(-1) * 10} inline schemas`, routers: SIZES.at(-1), inline: true },
  ];
  const table = {};
  for (const { name, routers, inline } of apps) {
    const folder = join(root, inline ? 'inline' : `app-${routers}`);
    writeApp(folder, routers, { inline });
    const figures = {
      ...(chosen.includes(inline ? 'inline' : 'runs') && singleRuns(folder)),
      ...(chosen.includes('watch') && !inline && (await afterSave(folder))),
    };
    for (const [figure, value] of Object.entries(figures)) (table[figure] ??= {})[name] = value;
  }
  console.table(table);

  if (chosen.includes('client')) {
    const largest = join(root, `app-${SIZES.at(-1)}`);
    measure(largest, GENERATE);
    const [generated, plain] = ['generated', 'plain'].map((kind) => clientCost(largest, kind));
    console.log(`A client of ${CLIENT_CALLS} calls:`);
    console.table({ generated, plain });
    console.log(
      `Plain tRPC needs ${rounded(plain.instantiations / generated.instantiations, 1)} times the instantiations.`,
    );
  }
} finally {
  rmSync(root, { recursive: true, force: true });
}
