import type { ts } from 'ts-morph';
import { keyword, type Shape } from '../model.js';
import type { Source } from '../source/source.js';
import { EndlessType } from './expansion-limit.js';

/** A type that goes into a generated file. */
export interface PublicType {
  /** The name for messages, such as `the input of UserRouter.list`. */
  what: string;
  node: ts.Node;
  shape: Shape;
  /** The code that the type comes from. */
  origins: ts.Node[];
  isSchema: boolean;
  /** Set for a type that no client sees, in which `any` gets no warning. */
  isServerSide?: boolean;
}

/**
 * Collects the types that go into the files. They are checked last, when the compiler has reported all errors that
 * reading them causes.
 */
export class PublicTypes {
  readonly all: PublicType[] = [];

  constructor(private readonly source: Source) {}

  read(from: Omit<PublicType, 'shape'>, read: () => Shape): Shape {
    try {
      const shape = read();
      this.all.push({ ...from, shape });
      return shape;
    } catch (error) {
      if (!(error instanceof EndlessType)) throw error;
      const message = `A generic type in ${from.what} expands without end, so it cannot be written out. Use a type that refers to itself with the same type arguments.`;
      this.source.report('error', 'endless-type', from.node, message);
      return keyword('never');
    }
  }
}
