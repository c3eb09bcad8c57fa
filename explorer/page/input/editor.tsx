import { autocompletion, closeBrackets, closeBracketsKeymap } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, HighlightStyle, indentOnInput, syntaxHighlighting } from '@codemirror/language';
import { setDiagnostics } from '@codemirror/lint';
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { useEffect, useLayoutEffect, useRef, type ReactNode } from 'react';
import type { CompletionHint } from '../../shared/messages.js';
import { complete } from './completion.js';
import { inputLanguage, type Span } from './syntax.js';

export interface Mark extends Span {
  /** The path of the marked field, such as `items[1].price`. */
  label: string;
  message: string;
}

interface Props {
  source: string;
  hints: CompletionHint[];
  marks: Mark[];
  onChange(source: string): void;
}

const COLOURS = HighlightStyle.define([
  { tag: [tags.string, tags.regexp], class: 'string' },
  { tag: [tags.number, tags.bool, tags.null], class: 'literal' },
  { tag: tags.keyword, class: 'keyword' },
  { tag: tags.propertyName, class: 'key' },
  { tag: tags.comment, class: 'comment' },
]);

/** The input editor. It does not handle Tab, so that a keyboard user can always leave the editor. */
export function Editor(props: Props): ReactNode {
  const { source, marks } = props;
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const latest = useRef(props);
  useLayoutEffect(() => void (latest.current = props));

  useLayoutEffect(() => {
    const editor = new EditorView({
      parent: host.current!,
      doc: latest.current.source,
      extensions: [
        inputLanguage,
        syntaxHighlighting(COLOURS),
        [lineNumbers(), history(), closeBrackets(), bracketMatching(), indentOnInput(), placeholder('undefined')],
        autocompletion({ icons: false, override: [(context) => complete(latest.current.hints, context)] }),
        // Mod-Enter runs the call, so the editor must not insert a line for that key.
        keymap.of([{ key: 'Mod-Enter', run: () => true }, ...closeBracketsKeymap, ...defaultKeymap, ...historyKeymap]),
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ 'aria-label': 'Input' }),
        EditorView.updateListener.of(({ docChanged, state }) => {
          const text = docChanged ? state.doc.toString() : latest.current.source;
          if (text !== latest.current.source) latest.current.onChange(text);
        }),
      ],
    });
    view.current = editor;
    return () => editor.destroy();
  }, []);

  useLayoutEffect(() => {
    const { doc } = view.current!.state;
    if (doc.toString() !== source) view.current!.dispatch({ changes: { from: 0, to: doc.length, insert: source } });
  }, [source]);

  useEffect(() => {
    const { state } = view.current!;
    const within = marks.filter(({ to }) => to <= state.doc.length);
    const diagnostics = within.map(({ from, to, message }) => ({ from, to, message, severity: 'error' as const }));
    view.current!.dispatch(setDiagnostics(state, diagnostics));
  }, [marks]);

  const goTo = ({ from, to }: Span): void => {
    view.current!.dispatch({ selection: { anchor: from, head: to }, scrollIntoView: true });
    view.current!.focus();
  };
  return (
    <>
      <div className="editor code" ref={host} />
      {marks.length > 0 && (
        <ul className="marks" aria-label="Issues">
          {marks.map((mark, index) => (
            <li key={index}>
              <button onClick={() => goTo(mark)}>
                <code>{mark.label}</code> {mark.message}
              </button>
            </li>
          ))}
        </ul>
      )}
    </>
  );
}
