import { useSubscription } from '@trpc/tanstack-react-query';
import type { ReactNode } from 'react';
import { Avatar } from './avatar.js';
import { trpc, type RoomId } from './trpc.js';

/** Presence: each event is the whole list. */
export function Viewers({ roomId }: { roomId: RoomId }): ReactNode {
  const { data: viewers = [] } = useSubscription(trpc.presence.viewers.subscriptionOptions({ roomId }));
  return (
    <section aria-label="Who is here">
      <h2>
        Who is here <small>presence</small>
      </h2>
      <div className="viewers">
        {viewers.map(({ id, state }) => (
          <span key={id} className="viewer">
            <Avatar name={id} />
            <span>{id}</span>
            {state.isTyping && <small>typing…</small>}
          </span>
        ))}
      </div>
    </section>
  );
}
