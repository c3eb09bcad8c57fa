import { QueryClientProvider } from '@tanstack/react-query';
import { useState, useSyncExternalStore, type ReactNode } from 'react';
import { createRoot } from 'react-dom/client';
import { Room } from './room.js';
import { session } from './session.js';
import { ROOMS, Sidebar } from './sidebar.js';
import { queryClient, reconnect, type RoomId } from './trpc.js';

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify);
  return () => removeEventListener('hashchange', notify);
}

function App(): ReactNode {
  const hash = useSyncExternalStore(onHashChange, () => location.hash.slice(1));
  const roomId = Object.hasOwn(ROOMS, hash) ? (hash as RoomId) : 'general';
  const [login, setLogin] = useState({ name: session.name });

  function logIn(name: string): void {
    session.restartAs(name);
    reconnect();
    setLogin({ name });
  }

  return (
    <QueryClientProvider client={queryClient}>
      <Sidebar roomId={roomId} name={login.name} onRename={logIn} />
      <Room key={roomId} roomId={roomId} login={login} onLogIn={() => logIn(login.name)} />
    </QueryClientProvider>
  );
}

createRoot(document.getElementById('root')!).render(<App />);
