import type { ReactNode } from 'react';
import { Answer } from './answer.js';
import { Board } from './board.js';
import { Chat } from './chat/chat.js';
import { useMessages, type Status } from './chat/use-messages.js';
import { ROOMS } from './sidebar.js';
import type { RoomId } from './trpc.js';
import { Viewers } from './viewers.js';

const STATUS_TEXT: Record<Status, string> = {
  connecting: 'Connecting',
  live: 'Live',
  reconnecting: 'Reconnecting',
  loggedOut: 'Logged out',
};

interface Props {
  roomId: RoomId;
  /** A new object for each login. */
  login: { name: string };
  onLogIn(): void;
}

export function Room({ roomId, login, onLogIn }: Props): ReactNode {
  const { messages, status } = useMessages(roomId, login);
  return (
    <main>
      <header>
        <h1>{roomId}</h1>
        <p>{ROOMS[roomId]}</p>
        <span role="status" className={status}>
          {STATUS_TEXT[status]}
        </span>
      </header>
      {status === 'loggedOut' ? (
        <button className="empty" onClick={onLogIn}>
          Log in again
        </button>
      ) : (
        <div className="panes">
          <Chat roomId={roomId} me={login.name} messages={messages} isLive={status === 'live'} />
          <div className="panels">
            <Viewers roomId={roomId} />
            <Board roomId={roomId} />
            <Answer me={login.name} />
          </div>
        </div>
      )}
    </main>
  );
}
