import type { Procedure, RouterModel, Shape } from '../model.js';
import { compareText } from '../problems.js';
import type { RootType } from './declarations.js';
import { declaredShape, printErrorTypes } from './error-types.js';
import { TypePrinter } from './type-printer.js';
import { HEADER, indent, pascalCase, printBlock, printDocs, printKey, PROCEDURE_TYPES } from './words.js';

const ALWAYS_IMPORTED = ['TRPCBuiltRouter', 'inferRouterInputs', 'inferRouterOutputs'];
const DEFAULT_ERROR_IMPORTS = ['TRPCDefaultErrorData', 'TRPCDefaultErrorShape'];
const RESERVED = [
  ...['AppRouter', 'RouterInputs', 'RouterOutputs', 'RouterErrors', 'Procedures'],
  ...['RouterError', 'ErrorWith', 'ErrorsOf'],
  'TRPC_ERROR_CODE_NUMBER',
  ...ALWAYS_IMPORTED,
  ...DEFAULT_ERROR_IMPORTS,
  ...Object.values(PROCEDURE_TYPES),
];

/** The text of the file that clients import. */
export function printRouterFile(model: RouterModel): string {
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
  const types = new TypePrinter(roots, RESERVED);

  const body = [
    `export type AppRouter = TRPCBuiltRouter<
  { ctx: object; meta: object; errorShape: RouterError; transformer: ${transformer} },
  Procedures
>;`,
    '/** What each procedure takes, by path. */\nexport type RouterInputs = inferRouterInputs<AppRouter>;',
    '/** What a client gets from each procedure, by path. */\nexport type RouterOutputs = inferRouterOutputs<AppRouter>;',
    '/** How each procedure can fail, by path. */\nexport type RouterErrors = ErrorsOf<Procedures>;',
    `type Procedures = ${printRecord({ model, types, declared }, procedures, 0)};`,
    ...printErrorTypes(model, types),
    ...types.declarations(),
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
}

function printRecord(context: PrintContext, procedures: Procedure[], depth: number): string {
  const { model, types, declared } = context;
  const groups = new Map<string, Procedure[]>();
  for (const procedure of procedures) {
    const key = procedure.path.split('.')[depth]!;
    if (!groups.get(key)?.push(procedure)) groups.set(key, [procedure]);
  }
  const members = [...groups].map(([key, group]) => {
    const { path, type, input, output, errors, docs } = group[0]!;
    const here = path.split('.', depth + 1).join('.');
    if (here !== path)
      return `${printDocs(model.docs.get(here))}${printKey(key)}: ${printRecord(context, group, depth + 1)};`;
    const listed = declared.get(path);
    const definition = [
      `${types.labelled('input:', input)};`,
      `${types.labelled('output:', output)};`,
      'meta: object;',
      ...(errors ? [`errorShape: RouterError | (${types.print(errors)});`] : []),
      ...(listed ? [`errorShape: ErrorWith<${types.print(listed)}>;`] : []),
    ];
    return `${printDocs(docs)}${printKey(key)}: ${PROCEDURE_TYPES[type]}<${printBlock(definition)}>;`;
  });
  return printBlock(members);
}
