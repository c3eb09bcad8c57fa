// Runs the tests closest to the files that differ from HEAD, or from the commit given as the argument.
// Jest's --onlyChanged would run nearly everything, because most tests import the whole package.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** Sources without a test folder of the same name, and the test file or folder that exercises them. */
const TESTED_BY = {
  'generator/diff': 'test/diff',
  'generator/explorer': 'test/explorer',
  'lib/broker': 'test/pubsub/topics.test.ts',
  'lib/decorators': 'test/routing/module.test.ts',
  'lib/monitoring': 'test/transports/limits.test.ts',
  'lib/nest': 'test/call/providers.test.ts',
  'lib/options': 'test/routing/module.test.ts',
  'lib/protocol': 'test/transports/http/parity.test.ts',
  'lib/protocol/patches': 'test/client/patches.test.ts',
  'lib/reaches': 'test/call/reaches.test.ts',
  'lib/schemas': 'test/call/behaviour.test.ts',
  'lib/streams': 'test/transports/lifetimes.test.ts',
  'lib/testing': 'test/call/behaviour.test.ts',
  'lib/trpc': 'test/call/reaches.test.ts',
  'lib/index.ts': 'test/exports.test.ts',
  'README.md': 'test/docs.test.ts',
  docs: 'test/docs.test.ts',
};

const git = (...args) => execFileSync('git', args, { encoding: 'utf8' }).split('\0').filter(Boolean);
const isTest = (file) => file.endsWith('.test.ts');
const stemOf = (file) => basename(file).split('.')[0];

/** The tests of the nearest test folder that mirrors the file's folder: those of the same name, or else all of them. */
function testsOf(file) {
  if (isTest(file)) return existsSync(file) ? [file] : [];
  for (let path = file; path !== '.' && path !== 'lib' && path !== 'test'; path = dirname(path)) {
    const mirror = TESTED_BY[path] ?? join('test', path.replace(/^(lib|test)\//, ''));
    if (isTest(mirror)) return [mirror];
    const isFolder = statSync(mirror, { throwIfNoEntry: false })?.isDirectory();
    const tests = isFolder ? readdirSync(mirror).filter(isTest) : [];
    const namesakes = tests.filter((test) => stemOf(test) === stemOf(file));
    if (tests.length > 0) return (namesakes.length > 0 ? namesakes : tests).map((test) => join(mirror, test));
  }
  return [];
}

const changed = [
  ...git('diff', '-z', '--name-only', process.argv[2] ?? 'HEAD', '--'),
  ...git('ls-files', '-z', '--others', '--exclude-standard'),
];
const unmatched = changed.filter((file) => testsOf(file).length === 0);
if (unmatched.length > 0) console.warn(`No nearby test, so run "npm test" for: ${unmatched.join(', ')}`);

const tests = [...new Set(changed.flatMap(testsOf))];
// The explorer's tests run the tarball, so an old tarball would hide the change.
if (tests.some((test) => test.startsWith('test/explorer/'))) execFileSync('npm', ['pack', '--silent']);
if (tests.length === 0) console.log('No test to run.');
else
  process.exitCode =
    spawnSync('npm', ['run', 'jest', '--', '--runTestsByPath', ...tests], { stdio: 'inherit' }).status ?? 1;
