import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import type { PublicTypes } from '../shapes/public-types.js';
import { combine, keyword, object, type ContextModel, type Field, type Shape } from '../model.js';
import { compareText } from '../problems.js';
import { readField } from '../shapes/fields.js';
import type { Source } from '../source/source.js';
import { findAll, isFunctionNode, returnsOf } from '../source/syntax.js';
import { typeOf } from '../source/values.js';
import { readMiddlewares, type Middleware } from './middlewares.js';
import { ContextTypeReader } from './context-type-reader.js';

/** Reads the context, and what each middleware adds to it. `file` is the context file of the previous round. */
export function readContextModel(
  source: Source,
  app: App,
  file: ts.SourceFile,
  publicTypes: PublicTypes,
): ContextModel {
  const reader = new ContextTypeReader(source, file);
  const read = (what: string, node: ts.Node, origins: ts.Node[], shape: () => Shape): Shape =>
    publicTypes.read({ what, node, origins, isSchema: false, isServerSide: true }, () => reader.guard(shape));

  const created = readCreated(source, app, file);
  const context = created
    ? read('the context', created.origins[0]!, created.origins, () =>
        combine(
          'union',
          created.types.map((type) => reader.read(type)),
        ),
      )
    : keyword('object');
  const inContext = (key: string): ts.Type | undefined =>
    created?.types.map((type) => source.typeAt(type, key)).find(Boolean);

  const taken = new Set(['Context']);
  const found = readMiddlewares(source, app).sort((a, b) => compareText(a.name, b.name));
  const middlewares = found.map((middleware) => {
    let name = `${middleware.name}Context`;
    for (let suffix = 2; taken.has(name); suffix++) name = `${middleware.name}${suffix}Context`;
    taken.add(name);
    const adds = read(name, middleware.node, [middleware.node], () =>
      object(changedFields(reader, middleware, inContext)),
    );
    const keys = adds.kind === 'object' ? adds.fields.map(({ key }) => String(key)) : [];
    return { name, adds, replaces: keys.filter(inContext) };
  });
  return { context, middlewares };
}

/** What the context provider's `create()` may give. */
function readCreated(
  source: Source,
  app: App,
  file: ts.SourceFile,
): { types: ts.Type[]; origins: ts.Node[] } | undefined {
  const provider = app.options.only('context');
  if (!provider) return undefined;
  const type = typeOf(source, provider);
  const signature = source
    .typeAt(type.getConstructSignatures()[0]?.getReturnType() ?? type, 'create')
    ?.getCallSignatures()[0];
  if (!signature) return app.options.reportUnclear('context', [provider]);
  const method = signature.declaration;
  if (!method || !isFunctionNode(method) || !method.type || !refersTo(source, method.type, file)) {
    return { types: [source.awaited(signature.getReturnType())], origins: [method ?? provider.node] };
  }
  // The annotation names the generated type, which would be circular. The returned values are read instead.
  const origins = returnsOf(method).filter((node) => !!node);
  const types = origins.map((node) => source.checker.getWidenedType(source.awaited(typeOf(source, { node }))));
  return origins.length > 0 ? { types, origins } : undefined;
}

function refersTo({ checker }: Source, type: ts.TypeNode, file: ts.SourceFile): boolean {
  return findAll(type, ts.isIdentifier).some((name) => {
    const statement = ts.findAncestor(checker.getSymbolAtLocation(name)?.declarations?.[0], ts.isImportDeclaration);
    return statement && checker.getSymbolAtLocation(statement.moduleSpecifier)?.valueDeclaration === file;
  });
}

/** The fields that a middleware adds to the created context, or gives another type. */
function changedFields(
  reader: ContextTypeReader,
  { required, additions }: Middleware,
  inContext: (key: string) => ts.Type | undefined,
): Field[] {
  const { checker } = reader.source;
  const fits = (from: ts.Type, to: ts.Type): boolean => checker.isTypeAssignableTo(from, to);
  const keys = new Set([required, ...additions].flatMap((type) => type?.getProperties().map(({ name }) => name) ?? []));
  return [...keys].flatMap((key): Field[] => {
    const original = inContext(key);
    // A field that the middleware requires exists before it runs, as from an earlier middleware. If the created context
    // already satisfies the requirement, the created field is used.
    const asked = required?.getProperty(key);
    const before = asked && !(original && fits(original, checker.getTypeOfSymbol(asked))) ? asked : undefined;
    const symbols = additions.map((added) => added?.getProperty(key) ?? before);
    const present = [...new Set(symbols.filter((symbol) => !!symbol))];
    const types = present.map((symbol) => checker.getTypeOfSymbol(symbol));
    const isKept = symbols.includes(undefined);
    const isSame = (type: ts.Type): boolean => !!original && fits(type, original) && (isKept || fits(original, type));
    if (key.startsWith('__@') || types.every(isSame)) return [];
    const fields = present.map((symbol) => readField(reader, symbol));
    const shapes = [...fields.map(({ shape }) => shape), ...(isKept && original ? [reader.read(original)] : [])];
    const optional = fields.some((field) => field.optional) || (isKept && !original);
    return [{ key, docs: fields[0]!.docs, optional, shape: combine('union', shapes) }];
  });
}
