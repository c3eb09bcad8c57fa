import { memo, useState } from 'react';
import type { LogEntry } from '../../shared/messages.js';
import { Code, highlight } from '../components/code.js';

const PREVIEW_LENGTH = 400;
const PREVIEW_STRING_LENGTH = 100;
const PREVIEW_ID_LENGTH = 8;
const CLOCK = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });

export const oneLine = (text: string): string => text.replace(/,?\n\s*(?=[}\]])|\n\s*/g, ' ');

/** Shortens ids and long strings, so that one long value does not push the other fields out of a collapsed row. */
function previewOf(text: string): string {
  const shortened = text.replace(/'((?:\\.|[^'\\\n])*)'/g, (literal, content: string) => {
    const isId = /^(?=.*\d)[\w-]{24,}$/.test(content);
    const maxLength = isId ? PREVIEW_ID_LENGTH : PREVIEW_STRING_LENGTH;
    return content.length > maxLength ? `'${content.slice(0, maxLength).replace(/\\+$/, '')}…'` : literal;
  });
  const line = oneLine(shortened);
  return line.length > PREVIEW_LENGTH ? `${line.slice(0, PREVIEW_LENGTH)}…` : line;
}

const LogRow = memo(({ entry: { at, number, id, text } }: { entry: LogEntry }) => {
  const [isOpen, setOpen] = useState(false);
  const time = <time>{CLOCK.format(at)}</time>;
  if (!number) {
    return (
      <li className="note">
        <span>{text}</span>
        {time}
      </li>
    );
  }
  return (
    <li className="event">
      <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <span className="number">#{number}</span>
        <span className="id">{id !== undefined && `id ${id}`}</span>
        {time}
        {!isOpen && <code className="code">{highlight(previewOf(text))}</code>}
      </button>
      {isOpen && <Code text={text} />}
    </li>
  );
});

export const EventLog = memo(({ entries }: { entries: LogEntry[] }) => (
  <ol aria-label="Events, newest first">
    {entries.toReversed().map((entry) => (
      <LogRow key={entry.key} entry={entry} />
    ))}
  </ol>
));
