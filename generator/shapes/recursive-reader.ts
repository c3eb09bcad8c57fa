import type { ts } from 'ts-morph';
import type { Shape } from '../model.js';
import type { Source } from '../source/source.js';

/** `data` reads what is sent between client and server. `server` also keeps methods and brands. */
export type Purpose = 'data' | 'server';

/** The part of `ShapeReader` that its helper functions call back into. */
export interface RecursiveReader {
  readonly source: Source;
  readonly purpose: Purpose;
  read(type: ts.Type): Shape;
  readUnion(type: ts.UnionType, except: ts.TypeFlags): Shape;
}
