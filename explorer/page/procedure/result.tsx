import type { ReactNode } from 'react';
import { Code } from '../components/code.js';
import { CopyButton } from '../components/copy-button.js';
import { FailureView } from '../components/failure.js';
import { TRANSPORTS } from '../components/labels.js';
import { useStore } from '../state/store.js';

const duration = (ms: number): string =>
  ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(2)} s`;

export function Result({ path }: { path: string }): ReactNode {
  const run = useStore('calls').get(path);
  const { result, failure, warning, durationMs, response } = run?.outcome ?? {};
  const [tone, status] = !run?.outcome ? ['', 'Running'] : failure ? ['bad', failure.code ?? 'Failed'] : ['good', 'OK'];
  return (
    <section className="card result" aria-label="Result">
      <header>
        <h2>Result</h2>
        <span className="facts" role="status">
          {run && (
            <>
              <span className={`pill ${tone}`}>{status}</span>
              {durationMs !== undefined && <span>{duration(durationMs)}</span>}
              <span>
                {TRANSPORTS[run.transport]} {response?.status}
              </span>
            </>
          )}
        </span>
        {result !== undefined && <CopyButton text={result}>Copy</CopyButton>}
      </header>
      {!run?.outcome && <p className="empty">{run ? 'Waiting for the app…' : 'Nothing has been sent yet.'}</p>}
      {warning && <p className="notice warning">{warning}</p>}
      {failure && <FailureView failure={failure} />}
      {result !== undefined && <Code text={result} />}
      {response && (
        <details>
          <summary>Response headers</summary>
          <pre className="code">{response.headers.map((header) => header.join(': ')).join('\n')}</pre>
        </details>
      )}
    </section>
  );
}
