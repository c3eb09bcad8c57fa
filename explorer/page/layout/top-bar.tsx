import type { ReactNode } from 'react';
import { Icon } from '../components/icon.js';
import { TRANSPORTS } from '../components/labels.js';
import { setState, useStore } from '../state/store.js';
import { Credentials } from './credentials.js';

function switchTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
}

export function TopBar(props: { showsSidebar: boolean; showSidebar(isShown: boolean): void }): ReactNode {
  const [app, transport] = [useStore('app'), useStore('transport')];
  return (
    <header className="top-bar">
      <button
        className="quiet square menu"
        aria-label="Procedures"
        aria-expanded={props.showsSidebar}
        onClick={() => props.showSidebar(!props.showsSidebar)}
      >
        <Icon name="menu" />
      </button>
      <a className="brand" href="#">
        <img src="/icon.svg" alt="" width={24} height={24} />
        <span>tRPC Explorer</span>
      </a>
      <span className="target">
        {app && (
          <>
            <span className={`dot ${app.isUp ? 'good' : 'bad'}`} role="img" aria-label={app.isUp ? 'Up' : 'Down'} />
            <code>{app.url}</code>
          </>
        )}
      </span>
      <div className="segments" role="radiogroup" aria-label="Transport">
        {(['ws', 'http'] as const).map((option) => (
          <label key={option}>
            <input
              type="radio"
              name="transport"
              checked={transport === option}
              onChange={() => setState({ transport: option })}
            />
            {TRANSPORTS[option]}
          </label>
        ))}
      </div>
      <Credentials />
      <button className="quiet square" aria-label="Switch between light and dark" onClick={switchTheme}>
        <Icon name="theme" />
      </button>
    </header>
  );
}
