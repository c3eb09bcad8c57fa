import { ts } from 'ts-morph';
import { joinPath } from '../../lib/routing/naming.js';
import type { ProcedureType } from '../model.js';
import { keysOf, propertyOf } from '../source/collections.js';
import { membersOf, type Source } from '../source/source.js';
import { resolve, typeOf } from '../source/values.js';
import type { ModuleOptions } from './module-options.js';

/** A procedure of a router in the `routers` option. */
export interface PlainProcedure {
  path: string;
  type: ProcedureType;
  /** The procedure's declaration, or else the place where its router is mounted. */
  node: ts.Node;
  /** The declarations of the routers above the procedure, from the outermost. */
  routers: ts.Node[];
  input: ts.Type;
  output: ts.Type;
  /** Whether `output` is the event of an observable, rather than the stream. */
  isObservable: boolean;
  /** The shapes that `.errors()` adds. */
  errors: ts.Type[];
}

export function readPlainRouters(source: Source, options: ModuleOptions): PlainProcedure[] {
  const routers = options.only('routers');
  if (!routers) return [];
  const aliases = keysOf(source, routers) ?? options.reportUnclear('routers', [routers]) ?? [];
  return aliases.flatMap((alias) => {
    const values = propertyOf(source, routers, alias);
    const [value] = values;
    if (!value || values.length > 1) return options.reportUnclear('routers', values) ?? [];
    // A constant that is annotated as `AnyTRPCRouter` has lost its procedures, so its initializer's type is used.
    const [built = value, other] = resolve(source, value);
    if (other) return options.reportUnclear('routers', values) ?? [];
    const declared = typeOf(source, value);
    const isVague = (source.typeAt(declared, '_def', 'record')?.flags ?? 0) & ts.TypeFlags.Any;
    return proceduresIn(
      source,
      isVague ? typeOf(source, built) : declared,
      alias,
      ts.isPropertyAssignment(value.node.parent) ? [value.node.parent] : [value.node],
      undefined,
    );
  });
}

function proceduresIn(
  source: Source,
  type: ts.Type,
  path: string,
  nodes: ts.Node[],
  rootError: ts.Type | undefined,
): PlainProcedure[] {
  const node = nodes.at(-1)!;
  const kind = source.typeAt(type, '_def', 'type');
  const [input, output, errorShape] = ['input', 'output', 'errorShape'].map((key) =>
    source.typeAt(type, '_def', '$types', key),
  );
  if (kind?.isStringLiteral() && input && output) {
    const inherited = rootError ? membersOf(rootError) : [];
    const errors = errorShape?.isUnion() ? errorShape.types.filter((error) => !inherited.includes(error)) : [];
    const isObservable = source.typeAt(type, '_observable') !== undefined;
    return [
      {
        path,
        type: kind.value as ProcedureType,
        node,
        routers: nodes.slice(0, -1),
        input,
        output,
        isObservable,
        errors,
      },
    ];
  }
  const lazy = source.returnTypeOf(type);
  const router = lazy ? source.awaited(lazy) : type;
  const record = source.typeAt(router, '_def', 'record') ?? router;
  if (kind || record.flags & ts.TypeFlags.Any || record.getStringIndexType() || path.split('.').length > 50) {
    const message = `The type of "${path}" in the "routers" option does not tell its procedures. Fix its import or remove the annotation that widens it, or pass --no-routers to leave plain routers out.`;
    source.report('error', 'unclear-option', node, message);
    return [];
  }
  const error = source.typeAt(router, '_def', '_config', '$types', 'errorShape') ?? rootError;
  return record.getProperties().flatMap((property) => {
    const child = source.checker.getTypeOfSymbol(property);
    return proceduresIn(
      source,
      child,
      joinPath(path, property.name),
      [...nodes, property.declarations?.[0] ?? node],
      error,
    );
  });
}
