import type { Origin, Procedure, RouterModel, Shape } from '../model.js';
import { compareText } from '../problems.js';
import type { DeclarationMap } from './declaration-map.js';
import type { RootType } from './declarations.js';
import { declaredShape, printErrorTypes } from './error-types.js';
import { TypePrinter } from './type-printer.js';
import { HEADER, indent, pascalCase, printBlock, printDocs, printKey, PROCEDURE_TYPES } from './words.js';

const ALWAYS_IMPORTED = ['TRPCBuiltRouter', 'inferRouterInputs', 'inferRouterOutputs'];
const DEFAULT_ERROR_IMPORTS = ['TRPCDefaultErrorData', 'TRPCDefaultErrorShape'];
const RESERVED = [
  ...['AppRouter', 'RouterInputs', 'RouterOutputs', 'RouterErrors', 'RouterEvents', 'Procedures'],
  ...['RouterError', 'ErrorWith', 'ErrorsOf', 'EventsOf', 'Live'],
  'TRPC_ERROR_CODE_NUMBER',
  ...ALWAYS_IMPORTED,
  ...DEFAULT_ERROR_IMPORTS,
  ...Object.values(PROCEDURE_TYPES),
];

/** The events come from `RouterOutputs`, so that they have the types that tRPC gives a client. */
const EVENTS_OF = `type EventsOf<T, Outputs> = {
  [K in keyof T & keyof Outputs as T[K] extends { _def: { type: 'query' | 'mutation' } } ? never : K]:
    T[K] extends { _def: { procedure: true } }
      ? (Outputs[K] extends AsyncIterable<infer Event> ? Event : never)
      : EventsOf<T[K], Outputs[K]>;
};`;

/** Apart from input and output, the error shape is the only type of a procedure that reaches a tRPC client. */
const LIVE = `/** Marks a live query for watchQuery() and liveQueries(). No error has this key. */
type Live<ErrorShape> = ErrorShape & { '~live'?: true };`;

export interface RouterFileOptions {
  /** Whether the file is a `.d.ts`. */
  isDeclarationFile?: boolean;
  /** If given, the text contains this map's marks, which `map.finish()` removes. */
  map?: DeclarationMap;
}

/** Prints the file that clients import. */
export function printRouterFile(model: RouterModel, { isDeclarationFile, map }: RouterFileOptions = {}): string {
  const { procedures, errorShape, transformer } = model;
  const declared = new Map(
    procedures.map((one) => [one.path, one.declaredErrors && declaredShape(one.declaredErrors)]),
  );
  const roots = procedures.flatMap(({ path, input, output, errors = declared.get(path) }): RootType[] => [
    { shape: input, fallbackName: `${pascalCase(path)}Input`, isInput: true },
    { shape: output, fallbackName: `${pascalCase(path)}Output` },
    ...(errors ? [{ shape: errors, fallbackName: `${pascalCase(path)}Error` }] : []),
  ]);
  if (errorShape) roots.push({ shape: errorShape, fallbackName: 'FormattedError' });
  const types = new TypePrinter(roots, RESERVED, map);

  const body = [
    `export type AppRouter = TRPCBuiltRouter<
  { ctx: object; meta: object; errorShape: RouterError; transformer: ${transformer} },
  Procedures
>;`,
    '/** What each procedure takes, by path. */\nexport type RouterInputs = inferRouterInputs<AppRouter>;',
    '/** What a client gets from each procedure, by path. */\nexport type RouterOutputs = inferRouterOutputs<AppRouter>;',
    '/** One event of each subscription, by path. */\nexport type RouterEvents = EventsOf<Procedures, RouterOutputs>;',
    '/** How each procedure can fail, by path. */\nexport type RouterErrors = ErrorsOf<Procedures>;',
    `type Procedures = ${printRecord({ model, types, declared, map }, procedures, 0)};`,
    ...printErrorTypes(model, types),
    EVENTS_OF,
    ...(procedures.some(({ live }) => live) ? [LIVE] : []),
    ...types.declarations({ exportsNamed: true }),
    // Without this statement, a `.d.ts` exports all of its declarations.
    ...(isDeclarationFile ? ['export {};'] : []),
  ];
  const imports = new Set([
    ...ALWAYS_IMPORTED,
    ...(errorShape ? [] : DEFAULT_ERROR_IMPORTS),
    ...procedures.map(({ type }) => PROCEDURE_TYPES[type]),
    ...types.trpcImports,
  ]);
  const names = indent([...imports].sort(compareText).join(',\n'));
  return `${HEADER}\n/* eslint-disable */\nimport type {\n${names},\n} from '@trpc/server';\n\n${body.join('\n\n')}\n`;
}

interface PrintContext {
  model: RouterModel;
  types: TypePrinter;
  /** The union of each procedure's declared errors, by path. */
  declared: Map<string, Shape | undefined>;
  map: DeclarationMap | undefined;
}

/** Prints the router that holds `procedures`, whose paths share their first `depth` segments. */
function printRecord(context: PrintContext, procedures: Procedure[], depth: number): string {
  const { model, map } = context;
  const groups = new Map<string, Procedure[]>();
  for (const procedure of procedures) {
    const key = procedure.path.split('.')[depth]!;
    if (!groups.get(key)?.push(procedure)) groups.set(key, [procedure]);
  }
  const members = [...groups].map(([key, group]) => {
    const first = group[0]!;
    const path = first.path.split('.', depth + 1).join('.');
    const origin: Origin | undefined = first.origins?.[depth];
    const name = map?.mark(printKey(key), origin) ?? printKey(key);
    return path === first.path
      ? `${printDocs(first.docs)}${name}: ${printProcedure(context, first)};`
      : `${printDocs(model.docs.get(path))}${name}: ${printRecord(context, group, depth + 1)};`;
  });
  return printBlock(members);
}

function printProcedure({ types, declared }: PrintContext, procedure: Procedure): string {
  const { path, type, live, input, output, errors } = procedure;
  const listed = declared.get(path);
  const errorShape = errors ? `RouterError | (${types.print(errors)})` : listed && `ErrorWith<${types.print(listed)}>`;
  const definition = [
    `${types.labelled('input:', input)};`,
    `${types.labelled('output:', output)};`,
    'meta: object;',
    ...(live
      ? [`errorShape: Live<${errorShape ?? 'RouterError'}>;`]
      : errorShape
        ? [`errorShape: ${errorShape};`]
        : []),
  ];
  return `${PROCEDURE_TYPES[type]}<${printBlock(definition)}>`;
}
