import { memo, useState } from 'react';
import type { LogEntry } from '../../shared/messages.js';
import { Code, highlight } from '../components/code.js';

const PREVIEW_LENGTH = 200;
const CLOCK = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });

export const oneLine = (text: string): string => text.replace(/,?\n\s*(?=[}\]])|\n\s*/g, ' ');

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
        {!isOpen && <code className="code">{highlight(oneLine(text.slice(0, PREVIEW_LENGTH)))}</code>}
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
