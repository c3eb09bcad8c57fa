// Runs the tests closest to the files that differ from HEAD, or from the commit given as the argument.
// Jest's --onlyChanged would run nearly everything, because most tests import the whole package.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** Source folders without a test folder of the same name, and the tests that exercise them. */
const TESTED_BY = {
  'lib/broker': 'test/pubsub/topics.test.ts',
  'lib/decorators': 'test/routing/module.test.ts',
  'lib/monitoring': 'test/transports/limits.test.ts',
  'lib/nest': 'test/call/providers.test.ts',
  'lib/options': 'test/routing/module.test.ts',
  'lib/protocol': 'test/transports/http/parity.test.ts',
  'lib/resume': 'test/pubsub/resuming.test.ts',
  'lib/schemas': 'test/call/behaviour.test.ts',
  'lib/streams': 'test/transports/lifetimes.test.ts',
  'lib/testing': 'test/call/behaviour.test.ts',
  docs: 'test/docs.test.ts',
};

const git = (...args) => execFileSync('git', args, { encoding: 'utf8' }).split('\0').filter(Boolean);
const isTest = (file) => file.endsWith('.test.ts');
const stemOf = (file) => basename(file).split('.')[0];

/** The tests of the nearest test folder that mirrors the file's folder: those of the same name, or else all of them. */
function testsOf(file) {
  if (isTest(file)) return existsSync(file) ? [file] : [];
  for (let folder = dirname(file); folder !== '.' && folder !== 'lib' && folder !== 'test'; folder = dirname(folder)) {
    const mirror = join('test', folder.replace(/^(lib|test)\//, ''));
    const tests = existsSync(mirror) ? readdirSync(mirror).filter(isTest) : [];
    const namesakes = tests.filter((test) => stemOf(test) === stemOf(file));
    if (tests.length > 0) return (namesakes.length > 0 ? namesakes : tests).map((test) => join(mirror, test));
    if (TESTED_BY[folder]) return [TESTED_BY[folder]];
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
if (tests.length === 0) console.log('No test to run.');
else
  process.exitCode =
    spawnSync('npm', ['run', 'jest', '--', '--runTestsByPath', ...tests], { stdio: 'inherit' }).status ?? 1;
