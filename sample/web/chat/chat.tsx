import { useEffect, useState, type ReactNode } from 'react';
import type { Message } from '../@generated/server.js';
import { Avatar } from '../avatar.js';
import { client, type RoomId } from '../trpc.js';
import { useOutbox } from './use-outbox.js';

interface Props {
  roomId: RoomId;
  me: string;
  messages: Message[] | undefined;
  isLive: boolean;
}

const timeOf = (date: string): string => new Date(date).toLocaleTimeString([], { timeStyle: 'short' });

export function Chat({ roomId, me, messages, isLive }: Props): ReactNode {
  const [text, setText] = useState('');
  const [error, setError] = useState<string>();
  const outbox = useOutbox(roomId, ({ text, message, data }) => {
    setText((typedSince) => `${text} ${typedSince}`.trim());
    setError(data.reason === 'REPEATED' ? `You said that already, at ${timeOf(data.details.sentAt)}.` : message);
  });
  const pending = outbox.pending.filter(({ id }) => !messages?.some((message) => message.id === id));

  const isTyping = text !== '';
  useEffect(() => {
    // A lost update only leaves "typing" wrong until the next update.
    if (isLive) client.presence.setTyping.mutate({ roomId, isTyping }).catch(() => {});
  }, [roomId, isTyping, isLive]);

  return (
    <section className="chat">
      <div className="messages" role="log" aria-label="Messages">
        {messages?.length === 0 && <p className="empty">No messages yet.</p>}
        <ol>
          {messages?.map(({ id, author, text, sentAt }) => (
            <li key={id} className={author === me ? 'mine' : undefined}>
              <Avatar name={author} />
              <div>
                <b>{author}</b> <time dateTime={sentAt}>{timeOf(sentAt)}</time>
                <p>{text}</p>
              </div>
            </li>
          ))}
        </ol>
      </div>
      {pending.map(({ id, text }) => (
        <p key={id} className="pending">
          {text} <small>Pending</small>
        </p>
      ))}
      <form
        onSubmit={(event) => {
          event.preventDefault();
          outbox.send(text.trim());
          setText('');
          setError(undefined);
        }}
      >
        {error && <p role="alert">{error}</p>}
        <input
          aria-label="Message"
          placeholder={`Message #${roomId}`}
          value={text}
          onChange={(event) => setText(event.target.value)}
          maxLength={2000}
          autoComplete="off"
        />
        <button disabled={!text.trim()}>Send</button>
      </form>
    </section>
  );
}
