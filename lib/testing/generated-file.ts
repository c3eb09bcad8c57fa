// Reads the outline of a generated file from its tokens. That needs no compiler, and works after a formatter has run.
import { readFile } from 'node:fs/promises';

/** A comment, a string of any kind, a word, or one other character. */
const TOKEN = /\/\/.*|\/\*[^]*?\*\/|(['"`])(?:\\[^]|(?!\1)[^\\])*\1|[\p{ID_Continue}$]+|\S/gu;

/** The facts in a generated file that can be compared with a running app. */
export interface GeneratedApi {
  /** The kind of each procedure, by its path. */
  kinds: Map<string, string>;
  transformer: boolean;
}

export async function readGeneratedFile(path: string | URL): Promise<GeneratedApi> {
  const tokens = ((await readFile(path, 'utf8')).match(TOKEN) ?? []).filter((token) => !/^\/[/*]/.test(token));
  let position = 0;
  const refuse = (): never => {
    throw new Error(`${String(path)} has no AppRouter as "nestjs-trpc-gateway generate" writes it.`);
  };
  const next = (): string => tokens[position++] ?? refuse();
  const take = (token: string): boolean => tokens[position] === token && ++position > 0;
  const goPast = (from: number, ...words: string[]): void => {
    position = tokens.findIndex((_, at) => at >= from && words.every((word, offset) => tokens[at + offset] === word));
    position = position < 0 ? refuse() : position + words.length;
  };

  const kinds = new Map<string, string>();
  const readRecord = (above: string): void => {
    while (!take('}')) {
      const here = above + unquoted(next());
      if (!take(':')) refuse();
      if (take('{')) readRecord(`${here}.`);
      else {
        const kind = /^TRPC(Query|Mutation|Subscription)Procedure$/.exec(next())?.[1] ?? refuse();
        kinds.set(here, kind.toLowerCase());
        if (!take('<') || !take('{')) refuse();
        for (let depth = 1; depth > 0;) {
          const token = next();
          depth += Number(token === '{') - Number(token === '}');
        }
        if (!take('>')) refuse();
      }
      if (!take(';')) take(',');
    }
  };

  goPast(0, 'type', 'AppRouter', '=', 'TRPCBuiltRouter');
  goPast(position, 'transformer', ':');
  const transformer = take('true');
  goPast(0, 'type', 'Procedures', '=', '{');
  readRecord('');
  return { kinds, transformer };
}

function unquoted(key: string): string {
  if (!/^['"]/.test(key)) return key;
  const asJson = key.slice(1, -1).replace(/\\.|"/g, (match) => ({ "\\'": "'", '"': '\\"' })[match] ?? match);
  return JSON.parse(`"${asJson}"`) as string;
}
