import type { TRPCCreateRouterOptions } from '@trpc/server';
import { pathProblem } from './naming.js';

type Leaf = TRPCCreateRouterOptions[string];

/** Nests procedures by their dotted paths, and throws if two paths collide. */
export class RouterTree {
  readonly record: TRPCCreateRouterOptions = Object.create(null);
  private readonly leaves = new Map<string, string>();
  private readonly branches = new Map<string, string>();

  /** `where` names the procedure in an error. */
  add(path: string, leaf: Leaf, where: string): void {
    const problem = pathProblem(path);
    if (problem) throw new Error(`${where} cannot be served: ${problem}. Rename the method or the alias.`);
    const conflict = this.leaves.get(path) ?? this.branches.get(path);
    if (conflict === where) {
      throw new Error(`${where} is provided twice. List the class in the "providers" of one module only.`);
    }
    if (conflict) throw collision(path, conflict, where);

    const names = path.split('.');
    let record = this.record;
    for (let depth = 1; depth < names.length; depth++) {
      const branch = names.slice(0, depth).join('.');
      const owner = this.leaves.get(branch);
      if (owner) throw collision(branch, owner, where);
      this.branches.set(branch, where);
      record = (record[names[depth - 1] as string] ??= Object.create(null)) as TRPCCreateRouterOptions;
    }
    this.leaves.set(path, where);
    record[names.at(-1) as string] = leaf;
  }
}

function collision(path: string, first: string, second: string): Error {
  return new Error(
    `${first} and ${second} both need the path "${path}". Rename one, or give its router another alias.`,
  );
}
