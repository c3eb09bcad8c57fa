import { useMutation } from '@tanstack/react-query';
import type { FocusEvent, ReactNode } from 'react';
import { reconnect, trpc, type RoomId } from './trpc.js';

export const ROOMS: Record<RoomId, string> = {
  general: 'Open a second tab and say hello',
  support: 'Questions and answers',
  random: 'Everything else',
};

interface Props {
  roomId: RoomId;
  name: string;
  onRename(name: string): void;
}

export function Sidebar({ roomId, name, onRename }: Props): ReactNode {
  // An error without `data` never reached the server, so the logout is sent again until the server answers.
  const logOut = useMutation(
    trpc.auth.logOutEverywhere.mutationOptions({ retry: (_count, { data }) => !data, retryDelay: 1000 }),
  );

  function onBlur({ currentTarget }: FocusEvent<HTMLInputElement>): void {
    currentTarget.value = currentTarget.value.trim() || name;
    if (currentTarget.value === name) return;
    logOut.reset();
    onRename(currentTarget.value);
  }

  return (
    <aside>
      <p className="brand">
        nestjs-trpc-gateway <small>Sample</small>
      </p>
      <nav aria-label="Rooms">
        {Object.keys(ROOMS).map((id) => (
          <a key={id} href={`#${id}`} aria-current={id === roomId ? 'page' : undefined}>
            {id}
          </a>
        ))}
      </nav>
      <div className="outage">
        <p>Write from another tab while this tab is away. It catches up, with nothing lost or doubled.</p>
        <button onClick={() => reconnect(10_000)}>Go offline for 10 s</button>
      </div>
      <label>
        Your name
        <input
          defaultValue={name}
          maxLength={24}
          onBlur={onBlur}
          onKeyDown={({ key, currentTarget }) => key === 'Enter' && currentTarget.blur()}
        />
      </label>
      <div className="session">
        <p>Ends every tab that has this name, on every node.</p>
        <button onClick={() => logOut.mutate()}>Log out everywhere</button>
        {logOut.failureReason && logOut.failureReason.data?.code !== 'UNAUTHORIZED' && (
          <p role="alert">{logOut.error?.message ?? 'Waiting for the server…'}</p>
        )}
      </div>
    </aside>
  );
}
