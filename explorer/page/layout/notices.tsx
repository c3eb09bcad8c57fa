import type { ReactNode } from 'react';
import type { Project } from '../../shared/messages.js';
import { count } from '../components/labels.js';
import { useStore } from '../state/store.js';

function Problems({ problems }: Pick<Project, 'problems'>): ReactNode {
  return (
    <ul>
      {problems.map(({ place, message }, index) => (
        <li key={index}>
          {place && <code>{place}</code>} {message}
        </li>
      ))}
    </ul>
  );
}

export function Notices(): ReactNode {
  const [explorer, app, project] = [useStore('explorer'), useStore('app'), useStore('project')];
  const { problems = [], procedures = [] } = project ?? {};
  const errors = problems.filter(({ severity }) => severity === 'error');
  return (
    <div className="notices">
      {explorer === 'lost' && (
        <p className="notice bad" role="alert">
          <strong>The explorer has stopped.</strong> Run <code>nestjs-trpc-gateway explore</code> again on this port,
          and this page carries on.
        </p>
      )}
      {app?.isUp === false && (
        <p className="notice warning" role="alert">
          <strong>The app is down.</strong> Nothing listens at <code>{app.url}</code>. Start it, and this page carries
          on.
        </p>
      )}
      {errors.length > 0 && (
        <div className="notice bad" role="alert">
          <strong>The project has {count(errors.length, 'error')}.</strong>{' '}
          {procedures.length > 0 && 'The procedures below are those from before.'}
          <Problems problems={errors} />
        </div>
      )}
      {errors.length === 0 && problems.length > 0 && (
        <details className="notice warning">
          <summary>The project has {count(problems.length, 'warning')}.</summary>
          <Problems problems={problems} />
        </details>
      )}
    </div>
  );
}
