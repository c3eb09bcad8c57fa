import type { ts } from 'ts-morph';
import type { Shape } from '../model.js';
import type { Source } from '../source/source.js';

/** `data`: what travels between client and server. `server`: methods and brands stay. */
export type Purpose = 'data' | 'server';

/** What the parts of a reader need of the whole. */
export interface RecursiveReader {
  readonly source: Source;
  readonly purpose: Purpose;
  read(type: ts.Type): Shape;
  readUnion(type: ts.UnionType, except: ts.TypeFlags): Shape;
}
