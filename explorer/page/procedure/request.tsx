import { useEffect, useMemo, type ReactNode } from 'react';
import type { ProcedureDetail, Issue, ProcedureSummary } from '../../shared/messages.js';
import { Editor, type Mark } from '../input/editor.js';
import { clientCode, prepare, type Prepared } from '../input/prepare.js';
import { InputError } from '../input/syntax.js';
import { CopyButton } from '../components/copy-button.js';
import { Icon } from '../components/icon.js';
import { MODIFIER } from '../components/labels.js';
import { call, send } from '../state/socket.js';
import { getState, setState, useStore } from '../state/store.js';

const VERBS = { query: 'Run query', mutation: 'Run mutation', subscription: 'Subscribe' };

function marksOf(source: string, input: Prepared | InputError, issues: Issue[] = []): Mark[] {
  if (input instanceof InputError) {
    const { from, to } = input.span;
    return [{ from, to, message: input.message, label: `line ${source.slice(0, from).split('\n').length}` }];
  }
  return issues.map(({ path, message }) => {
    const label = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('');
    return { ...input.locate(path), message, label: label.replace(/^\./, '') || 'input' };
  });
}

export function Request({ procedure, detail }: { procedure: ProcedureSummary; detail: ProcedureDetail }): ReactNode {
  const { path, type } = procedure;
  const { transformer } = useStore('project')!;
  const { isForm, example } = detail;
  const source = useStore('drafts').get(path) ?? example;
  const input = useMemo(() => prepare(source, { transformer, isForm }), [source, transformer, isForm]);
  const ready = input instanceof InputError ? undefined : input;

  const run = useStore('calls').get(path);
  const subscription = useStore('subscriptions').findLast((candidate) => candidate.path === path);
  // A live query can be both run and watched. The editor marks the issues of whichever call was sent last.
  const [sent, failure] =
    subscription && subscription.id > (run?.id ?? 0)
      ? [subscription.source, subscription.failure]
      : [run?.source, run?.outcome?.failure];
  const issues = sent === source ? failure?.issues : undefined;
  const marks = useMemo(() => marksOf(source, input, issues), [source, input, issues]);

  const pending = run && !run.outcome ? run : undefined;
  const canSend = useStore('explorer') === 'open' && ready;
  const canRun = canSend && !pending;
  const watch = (): void => (canSend ? call({ ...procedure, type: 'subscription' }, ready) : undefined);
  const start = (): void => (canRun ? call(procedure, ready) : undefined);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey) || document.querySelector('dialog[open]')) return;
      // Without this, Enter would also activate the focused button or link.
      event.preventDefault();
      if (!event.repeat) start();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  });

  const edit = (text: string): void => {
    const drafts = new Map(getState().drafts).set(path, text);
    if (text === example) drafts.delete(path);
    setState({ drafts });
  };
  return (
    <section className="card" aria-label="Request">
      <header>
        <h2>Input</h2>
        <button className="quiet" disabled={source === example} onClick={() => edit(example)}>
          Reset to example
        </button>
      </header>
      {detail.input || source ? (
        <Editor source={source} hints={detail.hints} marks={marks} onChange={edit} />
      ) : (
        <p className="empty">This {type} takes no input.</p>
      )}
      <footer>
        {/* Uses aria-disabled, because a disabled button would lose the focus while the call runs. */}
        <button
          className="primary"
          aria-disabled={!canRun}
          aria-keyshortcuts="Control+Enter Meta+Enter"
          onClick={start}
        >
          <Icon name="play" />
          {VERBS[type]}
          <kbd aria-hidden="true">{MODIFIER} ↵</kbd>
        </button>
        {procedure.live && (
          <button aria-disabled={!canSend} onClick={watch}>
            Watch
          </button>
        )}
        {pending && <button onClick={() => send({ kind: 'stop', id: pending.id })}>Cancel</button>}
        <CopyButton text={ready && clientCode(procedure, ready)}>Copy as client code</CopyButton>
      </footer>
    </section>
  );
}
