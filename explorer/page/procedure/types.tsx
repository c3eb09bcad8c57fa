import type { ReactNode } from 'react';
import type { ProcedureDetail, ProcedureSummary } from '../../shared/messages.js';
import { Code } from '../components/code.js';
import { Prose } from '../components/prose.js';

export function InputType({ detail: { input } }: { detail: ProcedureDetail }): ReactNode {
  if (!input) return null;
  return (
    <section className="types" aria-label="Input type">
      <h2>Input type</h2>
      <Code text={input} />
    </section>
  );
}

export function OutputTypes({
  detail: { output, errors },
  type,
}: {
  detail: ProcedureDetail;
  type: ProcedureSummary['type'];
}): ReactNode {
  return (
    <section className="types" aria-label="Output type and errors">
      <h2>{type === 'subscription' ? 'Event type' : 'Output type'}</h2>
      <Code text={output} />
      {errors.length > 0 && <h2>Declared errors</h2>}
      {errors.map((error) => (
        <div className="declared" key={error.reason}>
          <h3>
            {error.reason} <span className="muted">{error.code}</span>
          </h3>
          <Prose comment={error} />
          {error.details && <Code text={error.details} />}
        </div>
      ))}
    </section>
  );
}
