import { javascriptLanguage } from '@codemirror/lang-javascript';
import type { syntaxTree } from '@codemirror/language';

export type SyntaxNode = ReturnType<typeof syntaxTree>['topNode'];

export const inputLanguage = javascriptLanguage.configure({ top: 'SingleExpression' });

export interface Span {
  from: number;
  to: number;
}

/** A mistake in the editor's text, which keeps the input from being sent. */
export class InputError extends Error {
  constructor(
    message: string,
    readonly span: Span,
  ) {
    super(message);
  }
}

/** The children of a node, without punctuation and comments. */
export function childrenOf(node: SyntaxNode): SyntaxNode[] {
  const parts: SyntaxNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) {
    if (/^\w/.test(child.name) && !child.type.isSkipped) parts.push(child);
  }
  return parts;
}

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f', v: '\v', 0: '\0', '\n': '' };

/** Returns the value of a string literal. */
export function unquote(literal: string, span: Span): string {
  return literal
    .slice(1, -1)
    .replace(/\\(?:u\{([\da-fA-F]+)\}|u([\da-fA-F]{4})|x([\da-fA-F]{2})|([^]))/g, (escape, ...groups) => {
      const [braced, four, two, other] = groups as (string | undefined)[];
      const code = Number.parseInt(braced ?? four ?? two ?? '', 16);
      if (code <= 0x10ffff) return String.fromCodePoint(code);
      if (!other || 'ux'.includes(other)) throw new InputError(`${escape} is no valid escape.`, span);
      return ESCAPES[other] ?? other;
    });
}
