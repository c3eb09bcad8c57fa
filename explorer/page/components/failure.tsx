import type { ReactNode } from 'react';
import type { Failure } from '../../shared/messages.js';
import { Code } from './code.js';
import { count } from './labels.js';

export function FailureView({ failure }: { failure: Failure }): ReactNode {
  const { code, reason, message, issues = [], data, stack } = failure;
  return (
    <div className="failure">
      <p role="alert">
        {code && <strong>{reason === message ? code : (reason ?? code)} </strong>}
        {/* A validation error can repeat all issues as JSON in its message. Show their count instead. */}
        {issues.length > 0 && /^[[{]/.test(message) ? `The input has ${count(issues.length, 'issue')}.` : message}
      </p>
      {code === 'NOT_FOUND' && /^No .*procedure (found )?on path/.test(message) && (
        <p className="muted">The source has this procedure, but the running app does not. Has it restarted?</p>
      )}
      {data && <Code text={data} />}
      {stack && (
        <details>
          <summary>Stack</summary>
          <pre className="code">{stack}</pre>
        </details>
      )}
    </div>
  );
}
