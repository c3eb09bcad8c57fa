import { useSubscription } from '@trpc/tanstack-react-query';
import { useEffect, useRef, useState } from 'react';
import type { Message } from '../@generated/server.js';
import { trpc, type RoomId } from '../trpc.js';

export type Status = 'connecting' | 'live' | 'reconnecting' | 'loggedOut';

/** A room's messages. The server sends a snapshot, then events, and a new snapshot if events were missed. */
export function useMessages(roomId: RoomId, login: object): { messages: Message[] | undefined; status: Status } {
  const [messages, setMessages] = useState<Message[]>();
  const { status, error, reset } = useSubscription(
    trpc.chat.onMessage.subscriptionOptions(
      { roomId },
      {
        onData: ({ data }) => setMessages((old = []) => (data.type === 'snapshot' ? data.value : add(old, data.value))),
      },
    ),
  );

  // A logout ends the subscription for good, so a new login starts it again.
  const lastLogin = useRef(login);
  useEffect(() => {
    if (lastLogin.current !== login) reset();
    lastLogin.current = login;
  }, [login, reset]);

  if (error?.data?.code === 'UNAUTHORIZED') return { messages: undefined, status: 'loggedOut' };
  return { messages, status: !messages ? 'connecting' : status === 'pending' ? 'live' : 'reconnecting' };
}

/** A message that was sent while the snapshot was loading arrives twice: in the snapshot and as an event. */
function add(messages: Message[], message: Message): Message[] {
  return messages.some(({ id }) => id === message.id) ? messages : [...messages, message];
}
