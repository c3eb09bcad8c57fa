import { useMutation } from '@tanstack/react-query';
import { useEffect, useState } from 'react';
import type { RouterErrors } from '../@generated/server.js';
import { newId, trpc, type RoomId } from '../trpc.js';

interface Pending {
  id: string;
  text: string;
}

type Refusal = { text: string; message: string; data: RouterErrors['chat']['send']['data'] };

/**
 * Messages that the server has not confirmed. They are sent one at a time, and survive a reload. Sending a message again
 * is safe, because the server stores each id once.
 */
export function useOutbox(
  roomId: RoomId,
  onRefused: (refusal: Refusal) => void,
): { pending: Pending[]; send(text: string): void } {
  const storageKey = `outbox ${roomId}`;
  const [pending, setPending] = useState<Pending[]>(() => JSON.parse(sessionStorage.getItem(storageKey) ?? '[]'));
  useEffect(() => sessionStorage.setItem(storageKey, JSON.stringify(pending)), [storageKey, pending]);

  const { mutate } = useMutation(
    trpc.chat.send.mutationOptions({
      retry: (_count, { data }) => !data || data.httpStatus >= 500,
      retryDelay: 1000,
      onError: ({ message, data }, { text }) => onRefused({ text, message, data: data! }),
      onSettled: (_message, _error, { id }) => setPending((old) => old.filter((other) => other.id !== id)),
    }),
  );
  const [next] = pending;
  useEffect(() => next && mutate({ roomId, ...next }), [roomId, next, mutate]);

  return { pending, send: (text) => setPending((old) => [...old, { id: newId(), text }]) };
}
