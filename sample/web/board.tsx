import { useMutation, useMutationState, useQuery, type MutationKey } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import type { RouterInputs } from './@generated/server.js';
import { live, newId, queryClient, trpc, type RoomId } from './trpc.js';

type Add = RouterInputs['board']['add'];
type Move = RouterInputs['board']['move'];

const COLUMNS = [
  { id: 'todo', title: 'To do' },
  { id: 'doing', title: 'Doing' },
  { id: 'done', title: 'Done' },
] as const;

/** The inputs of a mutation's calls that are still pending. */
function usePending<TInput>(mutationKey: MutationKey): TInput[] {
  return useMutationState({
    filters: { mutationKey, status: 'pending' },
    select: ({ state }) => state.variables as TInput,
  });
}

/** A live query with an optimistic move. */
export function Board({ roomId }: { roomId: RoomId }): ReactNode {
  const { data: cards = [], error } = useQuery(live(trpc.board.cards.queryOptions({ roomId })));
  const [refusal, setRefusal] = useState<string>();

  // A change stays pending until the cache holds its result, so a moved card never jumps back.
  const options = {
    onMutate: () => setRefusal(undefined),
    onError: ({ message }: { message: string }) => setRefusal(message),
    onSuccess: () => queryClient.invalidateQueries(trpc.board.cards.queryFilter({ roomId })),
    // An error without `data` never reached the server. All three changes are safe to send again.
    retry: (_count: number, { data }: { data?: unknown }) => !data,
    retryDelay: 1000,
    scope: { id: 'board' },
  };
  const add = useMutation(trpc.board.add.mutationOptions(options));
  const move = useMutation(trpc.board.move.mutationOptions(options));
  const remove = useMutation(trpc.board.remove.mutationOptions(options));
  const pendingMoves = usePending<Move>(trpc.board.move.mutationKey());
  const pendingAdds = usePending<Add>(trpc.board.add.mutationKey()).filter(
    (added) => added.roomId === roomId && !cards.some(({ id }) => id === added.id),
  );
  const shown = cards.map((card) => ({
    ...card,
    column: pendingMoves.findLast(({ id }) => id === card.id)?.column ?? card.column,
  }));
  const failure = error?.message ?? refusal;

  return (
    <section aria-label="Board">
      <h2>
        Board <small>live query</small>
      </h2>
      <div className="columns">
        {COLUMNS.map((column, index) => (
          <div key={column.id} role="group" aria-label={column.title}>
            <h3>{column.title}</h3>
            {shown
              .filter((card) => card.column === column.id)
              .map(({ id, title }) => (
                <article key={id}>
                  <span>{title}</span>
                  {[index - 1, index + 1].map((to) => {
                    const target = COLUMNS[to];
                    return (
                      target && (
                        <button
                          key={to}
                          aria-label={`Move ${title} to ${target.title}`}
                          onClick={() => move.mutate({ roomId, id, column: target.id })}
                        >
                          {to < index ? '←' : '→'}
                        </button>
                      )
                    );
                  })}
                  <button aria-label={`Remove ${title}`} onClick={() => remove.mutate({ roomId, id })}>
                    ×
                  </button>
                </article>
              ))}
          </div>
        ))}
      </div>
      {pendingAdds.map(({ id, title }) => (
        <p key={id} className="pending">
          {title} <small>Pending</small>
        </p>
      ))}
      <form action={(form) => add.mutate({ roomId, id: newId(), title: String(form.get('title')) })}>
        {failure && <p role="alert">{failure}</p>}
        <input
          name="title"
          aria-label="New card"
          placeholder="New card"
          required
          pattern=".*\S.*"
          maxLength={80}
          autoComplete="off"
        />
        <button>Add</button>
      </form>
    </section>
  );
}
