import { useEffect, useState, type ReactNode } from 'react';
import { SubscriptionPanel } from '../subscriptions/subscription-panel.js';
import { Procedure } from '../procedure/procedure.js';
import { useStore } from '../state/store.js';
import { Notices } from './notices.js';
import { Sidebar } from './sidebar.js';
import { TopBar } from './top-bar.js';
import { Welcome } from './welcome.js';

export function App(): ReactNode {
  const [project, selected] = [useStore('project'), useStore('selected')];
  // In a narrow window, the sidebar is hidden until the user opens it.
  const [showsSidebar, showSidebar] = useState(!selected);
  useEffect(() => showSidebar(!selected), [selected]);
  const procedure = project?.procedures.find(({ path }) => path === selected);
  return (
    <div className="app">
      <TopBar showsSidebar={showsSidebar} showSidebar={showSidebar} />
      <Notices />
      <div className="body">
        <Sidebar isShown={showsSidebar} show={showSidebar} />
        <div className="work">
          <main key={selected}>{procedure ? <Procedure procedure={procedure} /> : <Welcome />}</main>
          <SubscriptionPanel />
        </div>
      </div>
    </div>
  );
}
