import type { ReactNode } from 'react';
import type { DocComment } from '../../shared/messages.js';

/**
 * Renders a doc comment. Lines that were wrapped in the source are joined; paragraphs, list items and tags keep their
 * breaks.
 */
function renderComment(text: string): ReactNode[] {
  return text.split(/```.*\n([^]*?)\n```/).map((block, position) => {
    if (position % 2) return <pre key={position}>{block}</pre>;
    const joined = block.replace(/(?<=\S)\n(?![\s@*-]|\d+\.)/g, ' ').trim();
    return joined.split(/`([^`\n]+)`/).map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part));
  });
}

export function Prose({ comment: { text, deprecated } }: { comment: DocComment }): ReactNode {
  return (
    <>
      {text && <div className="prose">{renderComment(text)}</div>}
      {deprecated !== undefined && (
        <div className="prose notice warning">
          <strong>Deprecated.</strong> {renderComment(deprecated)}
        </div>
      )}
    </>
  );
}
