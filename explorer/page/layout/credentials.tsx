import { useRef, type ReactNode } from 'react';
import { Icon } from '../components/icon.js';
import { namedPairs } from '../state/socket.js';
import { setState, useStore, type Pair } from '../state/store.js';

const PLAIN = { autoComplete: 'off', autoCapitalize: 'off', spellCheck: false };

function Pairs(props: { of: 'headers' | 'connectionParams'; title: string; children: ReactNode }): ReactNode {
  const pairs = useStore(props.of);
  const save = (next: Pair[]): void => setState({ [props.of]: next });
  const rows: Pair[] = [...pairs, ['', '']];
  const edit = (index: number, pair: Pair): void => save(pairs.toSpliced(index, 1, pair));
  const idOf = (name: string): string => (props.of === 'headers' ? name.trim().toLowerCase() : name.trim());
  const ids = namedPairs(pairs).map(([name]) => idOf(name));
  const repeated = ids.find((id, index) => ids.indexOf(id) < index);
  return (
    <fieldset>
      <legend>{props.title}</legend>
      <p className="muted">{props.children}</p>
      {rows.map(([name, value], index) => (
        <div className="pair" key={index}>
          <input
            {...PLAIN}
            aria-label="Name"
            placeholder={index ? 'name' : 'authorization'}
            value={name}
            onChange={({ target }) => edit(index, [target.value, value])}
          />
          <input
            {...PLAIN}
            aria-label="Value"
            placeholder={index ? 'value' : 'Bearer …'}
            value={value}
            onChange={({ target }) => edit(index, [name, target.value])}
          />
          <button
            className="quiet square"
            aria-label="Remove"
            disabled={index === pairs.length}
            onClick={() => save(pairs.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      {repeated && <p className="notice warning">Only one value of {repeated} is sent.</p>}
      {pairs.some(([name, value]) => value && !name.trim()) && (
        <p className="notice warning">A value without a name is not sent.</p>
      )}
    </fieldset>
  );
}

export function Credentials(): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const amount = namedPairs([...useStore('headers'), ...useStore('connectionParams')]).length;
  return (
    <>
      <button aria-haspopup="dialog" onClick={() => dialog.current!.showModal()}>
        Headers {amount > 0 && <span className="pill accent">{amount}</span>}
      </button>
      <dialog ref={dialog} aria-label="Headers and connection params">
        <Pairs of="headers" title="Headers">
          Sent with each HTTP request and each socket's handshake. A <code>cookie</code> works too.
        </Pairs>
        <Pairs of="connectionParams" title="Connection params">
          Sent on sockets and with SSE subscriptions, as by the stock client. HTTP queries and mutations have none.
        </Pairs>
        <footer>
          <span className="muted">They apply from the next call on, and are gone when you reload.</span>
          <button className="primary" onClick={() => dialog.current!.close()}>
            Done
          </button>
        </footer>
      </dialog>
    </>
  );
}
