// Version 1 of the messages of a watch that asks for patches. The server's half is in `protocol/patches`.

/** The key of a watch's input envelope and of its messages. Its value is the version of the format. */
export const LIVE = '~live';
export const LIVE_VERSION = 1;

/** The first message of a watch has the whole value. Each later message patches the value whose revision is `base`. */
export type LiveMessage = { [LIVE]: 1; revision: string } & ({ value: unknown } | { base: string; patch: Patch });

/** A new value, the changed fields of an object with its new list of keys, or the pieces of a new array. */
export type Patch = { set: unknown } | { fields: [key: string, patch: Patch][]; keys?: Piece[] } | { items: Piece[] };

/** A run of old items, one old item with a patch, or new items. */
export type Piece = [start: number, count: number] | [index: number, patch: Patch] | { add: unknown[] };

/** Returns the patched value. `previous` is not changed, and its unchanged parts keep their identity in the result. */
export function applyPatch(previous: unknown, patch: Patch): unknown {
  if ('items' in patch) return applyPieces(previous as unknown[], patch.items);
  if (!('fields' in patch)) return patch.set;

  const old = new Map(Object.entries(previous as object));
  const changes = new Map(patch.fields);
  const keys = (patch.keys ? applyPieces([...old.keys()], patch.keys) : [...old.keys()]) as string[];
  // `Object.fromEntries` defines properties, so a key named `__proto__` stays data.
  return Object.fromEntries(
    keys.map((key) => {
      const change = changes.get(key);
      return [key, change ? applyPatch(old.get(key), change) : old.get(key)];
    }),
  );
}

function applyPieces(previous: unknown[], pieces: Piece[]): unknown[] {
  return pieces.flatMap((piece) => {
    if (!Array.isArray(piece)) return piece.add;
    const [index, change] = piece;
    return typeof change === 'number' ? previous.slice(index, index + change) : [applyPatch(previous[index], change)];
  });
}
