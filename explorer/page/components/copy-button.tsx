import { useEffect, useState, type ReactNode } from 'react';

const NOTE_MS = 1500;

/** Copies `text` to the clipboard. The button is disabled while `text` is undefined. */
export function CopyButton({ text, children }: { text: string | undefined; children: string }): ReactNode {
  const [note, setNote] = useState('');
  useEffect(() => {
    const timer = setTimeout(() => setNote(''), NOTE_MS);
    return () => clearTimeout(timer);
  }, [note]);
  const copy = (): void =>
    void navigator.clipboard.writeText(text!).then(
      () => setNote('Copied'),
      () => setNote('The browser refused to copy'),
    );
  return (
    <button className="quiet" disabled={text === undefined} onClick={copy} aria-live="polite">
      {note || children}
    </button>
  );
}
