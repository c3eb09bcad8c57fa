import { ts } from 'ts-morph';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import { propertyOf, resolve, type Value } from '../source/values.js';
import type { WireFormat } from '../serialization/serialization.js';
import type { ModuleOptions } from '../app/module-options.js';

const IMPORTS_SUPERJSON = /(from|require\(|import\()\s*['"]superjson['"]/;

/** The format in which the app sends its results. */
export function wireFormatOf(source: Source, options: ModuleOptions): WireFormat {
  if (!options.transformer) return 'json';
  // superjson is first recognised by its import, since an old module resolution finds no types for it.
  const namesIt = (name: ts.Identifier): boolean => {
    const declaration = source.checker.getSymbolAtLocation(name)?.declarations?.[0];
    const statement = ts.findAncestor(declaration, (one) => ts.isImportDeclaration(one) || ts.isVariableStatement(one));
    if (statement && IMPORTS_SUPERJSON.test(statement.getText())) return true;
    const origin = source.checker.getTypeAtLocation(name).symbol?.declarations?.[0];
    return !!origin && source.packageOf(origin) === 'superjson';
  };
  const isSuperjson = ({ node, type }: Value): boolean =>
    type
      ? source.nameIn('superjson', type.symbol) !== undefined
      : (ts.isIdentifier(node) ? [node] : findAll(node, ts.isIdentifier)).some(namesIt);
  const forOutputs = (value: Value | undefined): (Value | undefined)[] => {
    const outputs = value && ts.isObjectLiteralExpression(value.node) ? propertyOf(source, value, 'output') : [];
    return outputs.some(Boolean) ? outputs.flatMap((one) => resolve(source, one)) : [value];
  };
  const values = options
    .all('transformer')
    .flatMap(forOutputs)
    .filter((value) => !!value);
  if (values.length > 0 && values.every(isSuperjson)) return 'superjson';
  const isUnknown = values.every(({ type }) => type !== undefined);
  const importer = isUnknown
    ? source.filesContaining('superjson').find(({ text }) => IMPORTS_SUPERJSON.test(text))
    : undefined;
  // An error about an option stops the run, so the warning would add nothing.
  if (!importer || source.problems.some(({ code }) => code === 'unclear-option')) return 'other';
  const message =
    'The source does not tell which transformer TRPCModule has. Results are typed for superjson, because the app imports it. Name the transformer in the options, or pass --allow unclear-transformer if it is superjson.';
  source.report('warning', 'unclear-transformer', values[0]?.node ?? importer, message);
  return 'superjson';
}
