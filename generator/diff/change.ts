/** The kind of a change. One kind can be safe or breaking: an input may widen, and an output may not. */
export type ApiChangeCode =
  | 'procedure-added'
  | 'procedure-removed'
  | 'procedure-deprecated'
  | 'procedure-kind-changed'
  | 'live-added'
  | 'live-removed'
  | 'input-required'
  | 'field-added'
  | 'field-removed'
  | 'field-required'
  | 'field-optional'
  | 'type-widened'
  | 'type-narrowed'
  | 'type-changed'
  | 'union-ambiguous'
  | 'error-added'
  | 'error-removed'
  | 'error-code-changed'
  | 'transformer-changed'
  | 'undecidable';

/** One difference between two versions of an API. */
export interface ApiChange {
  /** The procedure's path, or `null` for a change to the whole API. */
  procedure: string | null;
  /** Whether the change can break a client that was compiled against the old version. */
  breaking: boolean;
  code: ApiChangeCode;
  /** The place, such as `output.items[].price`. Empty for the procedure itself. */
  at: string;
  /** One line, with the old and the new type. */
  message: string;
  /** Set on a break that the `accept` file lists. */
  accepted?: true;
}

/** The result of `diff()`. */
export interface DiffResult {
  /** Whether there is no break, or every break is accepted. */
  ok: boolean;
  /** Breaks first, then by procedure. */
  changes: ApiChange[];
  /** The entries of the `accept` file that match no break. Absent without such a file. */
  unmatched?: { line: number; entry: string }[];
}

/** The options of `diff()`. */
export interface DiffOptions {
  /** The path of a file that lists accepted breaks, one on each line. Default: none. */
  accept?: string;
  /** The folder that paths are relative to, and in which git runs. Default: the working directory. */
  cwd?: string;
}
