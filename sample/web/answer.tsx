import { useMutation } from '@tanstack/react-query';
import { useEffect, useState, type ReactNode } from 'react';
import { client, newId, trpc } from './trpc.js';

/** A stream that ends. The tab keeps only the run's id, and after a reload the server sends the whole answer again. */
export function Answer({ me }: { me: string }): ReactNode {
  const storageKey = `answer ${me}`;
  const [{ text, isStreaming, error }, setAnswer] = useState({ text: '', isStreaming: false, error: '' });
  const retry = (_count: number, { data }: { data?: unknown }): boolean => !data;
  const ask = useMutation(
    trpc.answer.ask.mutationOptions({ retry, onSuccess: (_, run) => sessionStorage.setItem(storageKey, run.runId) }),
  );
  const stop = useMutation(trpc.answer.stop.mutationOptions({ retry }));
  const runId = sessionStorage.getItem(storageKey);

  useEffect(() => {
    setAnswer({ text: '', isStreaming: runId !== null, error: '' });
    if (runId === null) return;
    const subscription = client.answer.words.subscribe(
      { runId },
      {
        onData: ({ data }) => setAnswer((old) => ({ ...old, text: old.text + data })),
        onComplete: () => setAnswer((old) => ({ ...old, isStreaming: false })),
        onError: () =>
          setAnswer((old) => ({ ...old, isStreaming: false, error: 'The server no longer has this answer.' })),
      },
    );
    return () => subscription.unsubscribe();
  }, [runId]);

  return (
    <section aria-label="Answer">
      <h2>
        Answer <small>scripted, not a model</small>
      </h2>
      <p className="answer" aria-busy={isStreaming}>
        {runId === null ? <small>Start an answer, and reload the page in the middle of it.</small> : text}
      </p>
      {(error || ask.error) && <p role="alert">{ask.error?.message ?? error}</p>}
      {isStreaming ? (
        <button onClick={() => stop.mutate({ runId: runId! })}>Stop</button>
      ) : (
        <button disabled={ask.isPending} onClick={() => ask.mutate({ runId: newId() })}>
          Start an answer
        </button>
      )}
    </section>
  );
}
