import { memo, type ReactNode } from 'react';

/** Text after this many characters is not highlighted, to keep rendering fast. */
const MAX_HIGHLIGHTED_LENGTH = 40_000;

// These patterns cover only the code that the explorer prints itself. They are not a full JavaScript tokenizer.
const TOKENS: [kind: string, pattern: RegExp][] = [
  ['comment', /\/\*[^]*?\*\/|\/\/.*/],
  ['string', /'(?:\\.|[^'\\\n])*'?|`(?:\\.|[^`\\])*`/],
  ['key', /[\w$]+(?=\??:)/],
  ['literal', /\b(?:\d[\w.]*|true|false|null|undefined|NaN|Infinity)\b/],
  ['keyword', /\b(?:new|type|interface|readonly|string|number|boolean|bigint|unknown|any|void|never|object)\b/],
  ['name', /\b[A-Z][\w$]*/],
];
const TOKEN = new RegExp(TOKENS.map(([, { source }]) => `(${source})`).join('|'), 'g');

export function highlight(text: string): ReactNode[] {
  const parts: ReactNode[] = [];
  let end = 0;
  for (const match of text.slice(0, MAX_HIGHLIGHTED_LENGTH).matchAll(TOKEN)) {
    const [kind] = TOKENS.find((_, index) => match[index + 1] !== undefined)!;
    parts.push(
      text.slice(end, match.index),
      <span key={match.index} className={kind}>
        {match[0]}
      </span>,
    );
    end = match.index + match[0].length;
  }
  return [...parts, text.slice(end)];
}

export const Code = memo(({ text }: { text: string }) => <pre className="code">{highlight(text)}</pre>);
