/** What kind of change it is. Whether it breaks can depend on the side: an input may widen, and an output may not. */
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
  /** Whether a client that was compiled against the old version can break on it. */
  breaking: boolean;
  code: ApiChangeCode;
  /** The place, such as `output.items[].price`. Empty for the procedure itself. */
  at: string;
  /** One line, with the old and the new type. */
  message: string;
  /** Set on a break that the `accept` file lists. */
  accepted?: true;
}

/** What `diff()` found. */
export interface DiffResult {
  /** Whether every break is accepted, or there is none. */
  ok: boolean;
  /** Breaks first, then by procedure. */
  changes: ApiChange[];
  /** The entries of the `accept` file that match no break. Absent without such a file. */
  unmatched?: { line: number; entry: string }[];
}

/** The options of `diff()`. */
export interface DiffOptions {
  /** A file of breaks that are agreed to, one a line. */
  accept?: string;
  /** The folder in which paths start and git runs. Default: the current one. */
  cwd?: string;
}
