import { relative } from 'node:path';
import type { GenerateResult } from '../options.js';
import type { GeneratorProblem } from '../problems.js';

/** A run that is shorter than this shows no progress. */
const QUIET_MS = 1000;
const CLEAR_LINE = '\r\x1b[K';

const count = (amount: number, noun: string): string => `${amount} ${noun}${amount === 1 ? '' : 's'}`;
const shorten = (path: string): string => relative('.', path) || '.';

export function formatProblem({ file, line, column, severity, message, code }: GeneratorProblem): string {
  const place = file ? `${[shorten(file), line, column].filter(Boolean).join(':')} - ` : '';
  return `${place}${severity}: ${message} [${code}]\n`;
}

function summarise({ files, problems, procedures, cached, durationMs }: GenerateResult): string {
  const amount = (severity: string): number => problems.filter((problem) => problem.severity === severity).length;
  if (amount('error') > 0) return `Nothing was written: ${count(amount('error'), 'error')}.`;
  const verbs = { written: 'written', unchanged: 'is up to date', stale: 'is stale' };
  const statuses = files.map(({ path, status }) => `${shorten(path)} ${verbs[status]}`).join(', ');
  const facts = [count(procedures.length, 'procedure'), `${(durationMs / 1000).toFixed(1)} s`];
  if (cached) facts.push('cached');
  if (amount('warning') > 0) facts.push(count(amount('warning'), 'warning'));
  const remedy = files.some(({ status }) => status === 'stale') ? ' Run the command without --check.' : '';
  return `${statuses} (${facts.join(', ')}).${remedy}`;
}

/** Prints progress and results. Problems and progress go to stderr, the rest to stdout. */
export class Reporter {
  private started: number | undefined;
  private shownAt = 0;

  constructor(private readonly json: boolean) {}

  progress(done: number, total: number): void {
    if (this.json || !process.stderr.isTTY) return;
    const now = performance.now();
    this.started ??= now;
    if (now - this.started < QUIET_MS || now - this.shownAt < 100) return;
    this.shownAt = now;
    process.stderr.write(`${CLEAR_LINE}Reading procedures: ${done} of ${total}`);
  }

  result(result: GenerateResult): void {
    if (this.shownAt > 0) process.stderr.write(CLEAR_LINE);
    [this.started, this.shownAt] = [undefined, 0];
    if (this.json) return void process.stdout.write(`${JSON.stringify(result)}\n`);
    process.stderr.write(result.problems.map(formatProblem).join(''));
    process.stdout.write(`${result.files.map(({ diff }) => diff ?? '').join('')}${summarise(result)}\n`);
  }
}
