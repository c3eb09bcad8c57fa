import type { ReactNode } from 'react';
import { MODIFIER } from '../components/labels.js';
import { useStore } from '../state/store.js';

function useWelcomeText(): [title: string, text: string] {
  const [project, selected] = [useStore('project'), useStore('selected')];
  if (!project) return ['Reading the project…', 'Its procedures will show here.'];
  if (project.procedures.length === 0) {
    return project.problems.some(({ severity }) => severity === 'error')
      ? ['The project cannot be read yet', 'Mend the error above and save, and its procedures will show.']
      : ['No procedures yet', 'Add a @Router() with a @Query() to a module, and save.'];
  }
  if (selected) return [`There is no procedure ${selected}`, 'It may have been renamed. Pick one from the list.'];
  return ['Pick a procedure', 'Read its types, then call it on the running app.'];
}

export function Welcome(): ReactNode {
  const [title, text] = useWelcomeText();
  const keys = [
    ['/', 'Search'],
    ['↑ ↓ ← →', 'Move in the list'],
    [`${MODIFIER} ↵`, 'Run'],
    ['Ctrl Space', 'Complete a key or a value'],
  ];
  return (
    <div className="welcome">
      <img src="/icon.svg" alt="" width={44} height={44} />
      <h1>{title}</h1>
      <p className="muted">{text}</p>
      <dl>
        {keys.map(([key, meaning]) => (
          <div key={key}>
            <dt>
              <kbd>{key}</kbd>
            </dt>
            <dd>{meaning}</dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
