import type { Shape } from '../../../generator/model.js';
import type { CompletionHint } from '../../shared/messages.js';
import { alternativesOf } from './alternatives.js';

function valuesOf(form: Shape): string[] {
  if (form.kind === 'literal') return [form.text];
  if (form.kind !== 'keyword') return [];
  return form.text === 'boolean' ? ['true', 'false'] : form.text === 'null' ? ['null'] : [];
}

/**
 * Builds the editor's completions for an input. The shape's graph is flattened to a list, because JSON cannot hold
 * cycles.
 */
export function hintsOf(input: Shape): CompletionHint[] {
  const indexes = new Map([[input, 0]]);
  const indexOf = (shape: Shape): number => {
    if (!indexes.has(shape)) indexes.set(shape, indexes.size);
    return indexes.get(shape)!;
  };
  const hints: CompletionHint[] = [];
  for (const shape of indexes.keys()) {
    const forms = alternativesOf(shape);
    const array = forms.find((form) => form.kind === 'array');
    hints.push({
      values: forms.flatMap(valuesOf),
      fields: forms
        .flatMap((form) => (form.kind === 'object' ? form.fields : []))
        .map(({ key, optional = false, docs = [], shape: field }) => {
          return { key: String(key), optional, docs: docs.join('\n'), hint: indexOf(field) };
        }),
      element: array && indexOf(array.element),
    });
  }
  return hints;
}
