import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  PIPES_METADATA,
} from '../nest/internals.js';
import { PROCEDURE_METADATA, type ProcedureMetadata } from './metadata.js';

/** A method with a procedure decorator. */
export interface DecoratedMethod extends ProcedureMetadata {
  key: string;
  /** The prototype that declares the method. */
  owner: object;
  method: (...args: unknown[]) => unknown;
}

const ENHANCER_LISTS: unknown[] = [GUARDS_METADATA, INTERCEPTORS_METADATA, PIPES_METADATA, EXCEPTION_FILTERS_METADATA];

/** Lists the decorated methods of a class and its base classes. An override counts only if it is decorated itself. */
export function proceduresOf(routerClass: { prototype?: object }): DecoratedMethod[] {
  const found: DecoratedMethod[] = [];
  const seen = new Set<string>();
  for (let owner = routerClass.prototype; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const key of Object.getOwnPropertyNames(owner)) {
      if (seen.has(key)) continue;
      seen.add(key);
      const metadata: ProcedureMetadata | undefined = Reflect.getOwnMetadata(PROCEDURE_METADATA, owner, key);
      if (!metadata) continue;
      // A decorator may have turned the method into a getter that binds it.
      const method = Object.getOwnPropertyDescriptor(owner, key)?.value ?? metadata.versions[0];
      found.push({ ...metadata, key, owner, method });
    }
  }
  return found;
}

/**
 * Copies metadata onto a method that another decorator has wrapped. Nest keeps guards and roles on the function itself,
 * so the wrapper would silently lose them.
 */
export function restoreMetadata({ method, versions }: DecoratedMethod): void {
  for (const version of versions) {
    if (version === method) continue;
    for (const key of Reflect.getOwnMetadataKeys(version)) {
      const lost = Reflect.getOwnMetadata(key, version);
      const kept = Reflect.getOwnMetadata(key, method);
      if (kept === undefined) Reflect.defineMetadata(key, lost, method);
      else if (ENHANCER_LISTS.includes(key)) Reflect.defineMetadata(key, [...new Set([...lost, ...kept])], method);
    }
  }
}
