import { ts } from 'ts-morph';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import { propertyOf, resolve, type Value } from '../source/values.js';
import type { WireFormat } from '../serialization/serialization.js';
import type { ModuleOptions } from '../app/module-options.js';

const IMPORTS_SUPERJSON = /(from|require\(|import\()\s*['"]superjson['"]/;

/** What carries the app's results. */
export function wireFormatOf(source: Source, options: ModuleOptions): WireFormat {
  if (!options.transformer) return 'json';
  // By its import, since an old module resolution finds no types for it.
  const namesIt = (name: ts.Identifier): boolean => {
    const declaration = source.checker.getSymbolAtLocation(name)?.declarations?.[0];
    const statement = ts.findAncestor(declaration, (one) => ts.isImportDeclaration(one) || ts.isVariableStatement(one));
    if (statement && IMPORTS_SUPERJSON.test(statement.getText())) return true;
    const origin = source.checker.getTypeAtLocation(name).symbol?.declarations?.[0];
    return !!origin && source.packageOf(origin) === 'superjson';
  };
  const isSuperjson = ({ node }: Value): boolean =>
    (ts.isIdentifier(node) ? [node] : findAll(node, ts.isIdentifier)).some(namesIt);
  const forOutputs = (value: Value | undefined): (Value | undefined)[] => {
    const outputs = value && ts.isObjectLiteralExpression(value.node) ? propertyOf(source, value, 'output') : [];
    return outputs.some(Boolean) ? outputs.flatMap((one) => resolve(source, one)) : [value];
  };
  const values = options
    .all('transformer')
    .flatMap(forOutputs)
    .filter((value) => !!value);
  if (values.some(isSuperjson)) return 'superjson';
  const isUntold = values.every(({ type }) => type !== undefined);
  return isUntold && source.files.some(({ text }) => IMPORTS_SUPERJSON.test(text)) ? 'superjson' : 'other';
}
