// Version 1 of the patch protocol. `client/patch.ts` declares the same format, because `client` stands alone.

/** The key of a watch's input envelope and of its messages. Its value is the version of the format. */
export const LIVE = '~live';

/** The first message of a watch has the whole value. Each later message patches the value whose revision is `base`. */
export type LiveMessage = { [LIVE]: 1; revision: string } & ({ value: unknown } | { base: string; patch: Patch });

/** A new value, the changed fields of an object with its new list of keys, or the pieces of a new array. */
export type Patch = { set: unknown } | { fields: [key: string, patch: Patch][]; keys?: Piece[] } | { items: Piece[] };

/** A run of old items, one old item with a patch, or new items. */
export type Piece = [start: number, count: number] | [index: number, patch: Patch] | { add: unknown[] };

/**
 * Unwraps `{ '~live': version, input }`, by which a client asks for patches. Any other input is the query's own.
 * The version is the newest that the client reads, so a server may answer every version with messages of version 1.
 */
export function readWatchInput(received: unknown): { input: unknown; wantsPatches: boolean } {
  const envelope = received as { [LIVE]?: unknown; input?: unknown } | null | undefined;
  const version = envelope?.[LIVE];
  const wantsPatches = Number.isInteger(version) && (version as number) >= 1;
  return { input: wantsPatches ? envelope!.input : received, wantsPatches };
}
