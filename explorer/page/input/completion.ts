import type { CompletionContext, CompletionResult } from '@codemirror/autocomplete';
import { syntaxTree } from '@codemirror/language';
import { printKey } from '../../../generator/print/words.js';
import type { CompletionHint } from '../../shared/messages.js';
import type { SyntaxNode } from './syntax.js';

/** Offers the keys and the literals that the input's shape allows at the cursor. */
export function complete(hints: CompletionHint[], context: CompletionContext): CompletionResult | null {
  const { state, pos } = context;
  const word = context.matchBefore(/['"][^'",]*|[\w$]*/)!;
  const leaf = syntaxTree(state).resolveInner(pos, -1);
  if (leaf.type.isSkipped || (word.from === pos && !context.explicit)) return null;

  const keyOf = ({ firstChild }: SyntaxNode): string =>
    state.sliceDoc(firstChild?.from, firstChild?.to).replace(/^['"]|['"]$/g, '');
  const holdsValue = (node: SyntaxNode): boolean =>
    node.name === 'Property' && (node.getChild(':')?.to ?? Infinity) <= pos;
  const around: SyntaxNode[] = [];
  for (let node: SyntaxNode | null = leaf; node; node = node.parent) {
    if (holdsValue(node) || /^(Object|Array|New)Expression$/.test(node.name)) around.unshift(node);
  }
  // Several members of a union may have the same key, so one path can lead to several hints.
  let candidates = hints.slice(0, 1);
  for (const node of around) {
    if (node.name === 'NewExpression') return null;
    if (node.name === 'ArrayExpression') candidates = candidates.flatMap(({ element = -1 }) => hints[element] ?? []);
    if (node.name !== 'Property') continue;
    candidates = candidates.flatMap(({ fields }) =>
      fields.filter(({ key }) => key === keyOf(node)).map(({ hint }) => hints[hint]!),
    );
  }

  const innermost = around.at(-1);
  const span = leaf.name === 'String' ? { from: leaf.from, to: leaf.to } : { from: word.from };
  const option = (label: string) => ({ label, apply: label });
  if (innermost?.name !== 'ObjectExpression') {
    const typed = word.text.replace(/^['"]/, '');
    const values = [...new Set(candidates.flatMap(({ values }) => values))].filter((value) => value.includes(typed));
    return { ...span, filter: false, options: values.map(option) };
  }
  const given = innermost
    .getChildren('Property')
    .filter(({ from, to }) => pos < from || pos > to)
    .map(keyOf);
  const fields = new Map(candidates.flatMap((hint) => hint.fields).map((field) => [field.key, field]));
  const options = [...fields.values()]
    .filter(({ key }) => !given.includes(key))
    .map(({ key, optional, docs }) => ({
      label: printKey(key),
      apply: leaf.parent?.getChild(':') ? printKey(key) : `${printKey(key)}: `,
      detail: optional ? 'optional' : undefined,
      info: docs || undefined,
    }));
  return { ...span, options };
}
