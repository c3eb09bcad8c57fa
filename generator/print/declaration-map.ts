import { basename, dirname, relative, sep } from 'node:path';
import type { Origin } from '../model.js';
import { HEADER } from './words.js';

/** Control characters enclose a marked key and its number. `quote` and `printDocs` let none of them into the file. */
// eslint-disable-next-line no-control-regex
const MARKED_KEY = /\x01(\d+)\x02(.*?)\x03/g;
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';

/** Returns printed text as a reader will see it. */
export const withoutMarks = (text: string): string => (text.includes('\x01') ? text.replace(MARKED_KEY, '$2') : text);

/**
 * Builds the source map of a generated `.d.ts`. The printer nests and indents text after it has printed a key, so each
 * key carries a mark until the file is complete and the key's position is known.
 */
export class DeclarationMap {
  private readonly origins: Origin[] = [];

  mark(key: string, origin: Origin | undefined): string {
    return origin ? `\x01${this.origins.push(origin) - 1}\x02${key}\x03` : key;
  }

  /** Removes the marks from the text of the file at `path`, and returns that text with its map. */
  finish(marked: string, path: string): { text: string; map: string } {
    const sources = new Map<string, number>();
    let previous = [0, 0, 0];
    const lines = marked.split('\n').map((line) => {
      const segments: string[] = [];
      let [lastColumn, markLength] = [0, 0];
      const add = (column: number, target: number[] = []): void => {
        segments.push([column - lastColumn, ...target.map((n, index) => n - previous[index]!)].map(vlq).join(''));
        lastColumn = column;
        if (target.length > 0) previous = target;
      };
      for (const { 0: whole, 1: id, 2: key = '', index } of line.matchAll(MARKED_KEY)) {
        const { file, line: row, column, length } = this.origins[Number(id)]!;
        if (!sources.has(file)) sources.set(file, sources.size);
        const at = (offset: number): number[] => [sources.get(file)!, row, column + offset];
        const [start, end] = [index - markLength, index - markLength + key.length];
        markLength += whole.length - key.length;
        // TypeScript's `getSourcePosition` sends an unmapped name to the next segment, and other tools to the previous
        // one. A segment without a source on each side of the key keeps such a name in the generated file.
        add(start - 1);
        add(start, at(0));
        // The span of a rename leaves out the quotes of a key.
        if (key.startsWith("'")) {
          add(start + 1, at(0));
          add(end - 1, at(length));
        }
        add(end, at(length));
        add(end + 1);
      }
      return segments.join(',');
    });
    const map = {
      version: 3,
      file: basename(path),
      x_generator: HEADER.slice('// '.length),
      sources: [...sources.keys()].map((file) => relative(dirname(path), file).replaceAll(sep, '/')),
      names: [],
      mappings: lines.join(';'),
    };
    return {
      text: `${withoutMarks(marked)}//# sourceMappingURL=${basename(path)}.map\n`,
      map: `${JSON.stringify(map, null, 2)}\n`,
    };
  }
}

/** Encodes a number as a source map does: the sign in the lowest bit, then five bits for each base64 digit. */
function vlq(value: number): string {
  let rest = value < 0 ? (-value << 1) | 1 : value << 1;
  let text = '';
  do {
    const digit = rest & 31;
    rest >>>= 5;
    text += BASE64[rest > 0 ? digit | 32 : digit];
  } while (rest > 0);
  return text;
}
