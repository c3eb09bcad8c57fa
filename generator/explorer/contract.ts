// The interface between the `explore` command and the explorer's server, which is bundled separately with its
// libraries.
import type { ModelUpdate } from '../watch/watch-model.js';

export interface ExplorerOptions {
  /** The app's tRPC endpoint, with `http:` or `https:`. The explorer contacts no other address. */
  url: URL;
  port: number;
  /** The folder of the built page. */
  pageFolder: string;
}

export interface Explorer {
  address: string;
  show(update: ModelUpdate): void;
}

export type StartExplorer = (options: ExplorerOptions) => Promise<Explorer>;
