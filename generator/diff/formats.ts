import { relative, sep } from 'node:path';
import { lineOf, placeOf } from './accept.js';
import type { ApiChange, DiffResult } from './change.js';
import { inert } from './describe.js';
import type { Positions } from './diff.js';

export interface Report extends DiffResult {
  positions: Positions;
  /** The path of the accept file. */
  accept: string | undefined;
}

/** GitHub refuses a comment of more than 65,536 characters. */
const COMMENT_LENGTH = 60_000;
const UNMATCHED = 'Accepted, but no longer found';

const count = (amount: number, noun: string): string => `${amount} ${noun}${amount === 1 ? '' : 's'}`;

function groupsOf({ changes }: Report): Record<'Breaking' | 'Accepted' | 'Safe', ApiChange[]> {
  return {
    Breaking: changes.filter(({ breaking, accepted }) => breaking && !accepted),
    Accepted: changes.filter(({ accepted }) => accepted),
    Safe: changes.filter(({ breaking }) => !breaking),
  };
}

function summarise(report: Report): string {
  if (report.changes.length === 0) return 'No changes.';
  const { Breaking, Accepted, Safe } = groupsOf(report);
  const breaks = Breaking.length > 0 ? count(Breaking.length, 'breaking change') : 'No breaking changes';
  if (Accepted.length === 0) return `${breaks}, ${Safe.length} safe.`;
  return `${breaks}${Breaking.length > 0 ? ',' : ' but'} ${Accepted.length} accepted, ${Safe.length} safe.`;
}

/** Returns the sections that are not empty, each with its title and lines. */
function sectionsOf(
  report: Report,
  print: (change: ApiChange) => string,
  text: (entry: string) => string,
): [string, string[]][] {
  const sections = Object.entries(groupsOf(report)).map(([title, changes]): [string, string[]] => [
    title,
    changes.map(print),
  ]);
  const unmatched = (report.unmatched ?? []).map(({ line, entry }) => `line ${line}: ${text(inert(entry))}`);
  return sections.toSpliced(1, 0, [UNMATCHED, unmatched]).filter(([, lines]) => lines.length > 0);
}

function text(report: Report): string[] {
  const sections = sectionsOf(report, lineOf, String);
  return [
    ...sections.flatMap(([title, lines]) => [`${title}:`, ...lines.map((line) => `  ${line}`), '']),
    summarise(report),
  ];
}

function json({ changes, unmatched }: Report): string[] {
  return [inert(JSON.stringify({ changes, unmatched }))];
}

/**
 * Wraps text in a code span. Markdown interprets nothing inside a span, which ends only at a run of as many backticks
 * as opened it.
 */
function codeSpan(content: string): string {
  const fence = '`'.repeat((content.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0) + 1);
  return fence.length > 1 ? `${fence} ${content} ${fence}` : fence + content + fence;
}

function markdown(report: Report): string[] {
  const print = (change: ApiChange): string => codeSpan(lineOf(change));
  let length = 0;
  const sections = sectionsOf(report, print, codeSpan).flatMap(([title, lines]) => {
    const shown = lines.filter((line) => (length += line.length + 3) <= COMMENT_LENGTH);
    const rest = shown.length < lines.length ? [`${lines.length - shown.length} more, too many for a comment`] : [];
    return ['', `#### ${title}`, '', ...[...shown, ...rest].map((line) => `- ${line}`)];
  });
  return ['### API changes', '', summarise(report), ...sections];
}

function annotation(level: string, title: string, message: string, path?: string, line?: number): string {
  const escape = (value: string, special: RegExp): string => value.replace(special, encodeURIComponent);
  const file = path && relative(process.env.GITHUB_WORKSPACE ?? '.', path).replaceAll(sep, '/');
  const properties = Object.entries({ file, line: file && line, title })
    .filter(([, value]) => value)
    .map(([key, value]) => `${key}=${escape(String(value), /[%\r\n:,]/g)}`);
  return `::${level} ${properties.join(',')}::${escape(message, /[%\r\n]/g)}`;
}

/** Safe changes are plain lines, since GitHub shows only the first few annotations of a step. */
function github(report: Report): string[] {
  const { positions, accept, unmatched = [] } = report;
  const { Breaking, Accepted, Safe } = groupsOf(report);
  const annotate = (level: string, title: string) => (change: ApiChange) => {
    const line = change.procedure === null ? undefined : positions.lineOf(change.procedure);
    return annotation(level, `${title}: ${placeOf(change)}`, lineOf(change), positions.path, line);
  };
  return [
    ...Breaking.map(annotate('error', 'Breaking change')),
    ...unmatched.map(({ line, entry }) => annotation('warning', UNMATCHED, inert(entry), accept, line)),
    ...Accepted.map(annotate('notice', 'Accepted break')),
    ...Safe.map((change) => `Safe: ${lineOf(change)}`),
    summarise(report),
  ];
}

/** The formats by name. Each format returns the lines of a report. */
export const FORMATS = new Map(Object.entries({ text, json, github, markdown }));
