import { ts } from 'ts-morph';
import { hasNumericKey, isReadonly } from '../compiler/internals.js';
import { keyword, object, type Field, type Index, type Shape } from '../model.js';
import { compareText } from '../problems.js';
import { originOf } from '../source/origins.js';
import { membersOf, type Source } from '../source/source.js';
import { docsOf } from '../source/syntax.js';
import type { RecursiveReader } from './recursive-reader.js';
import { schemaDocsOf } from './schema-docs.js';

export function isCallable(type: ts.Type): boolean {
  return type.getCallSignatures().length > 0 || type.getConstructSignatures().length > 0;
}

/** Whether a value of `type` is a function, which neither JSON nor a transformer sends. */
export function isFunction(type: ts.Type): boolean {
  return isCallable(type) || type.symbol?.name === 'Function';
}

/** The string-keyed properties of `type`, including private properties, in source order. */
export function propertiesOf(source: Source, type: ts.Type, brands: ts.Type[]): ts.Symbol[] {
  // The compiler's own names for symbol keys and #private fields start like this.
  const named = type.getProperties().filter(({ escapedName }) => !/^__[@#]/.test(String(escapedName)));
  return named.filter(({ name }) => !brands.some((brand) => brand.getProperty(name))).sort(bySourceOrder(source));
}

/** Whether the property is a getter or setter of a class, and so lies on the prototype. */
export function isClassAccessor({ declarations = [] }: ts.Symbol): boolean {
  const isAccessor = (node: ts.Node): boolean => ts.isAccessor(node) || ts.isAutoAccessorPropertyDeclaration(node);
  return declarations.length > 0 && declarations.every((node) => isAccessor(node) && ts.isClassLike(node.parent));
}

/** Reads an object type, or an intersection of them, as one object. */
export function readObject(reader: RecursiveReader, type: ts.Type, brands: ts.Type[]): Shape {
  const { source } = reader;
  const isData = (property: ts.Symbol): boolean => {
    if (isClassAccessor(property) && property.declarations!.every(ts.isGetAccessor)) return false;
    const members = membersOf(source.checker.getTypeOfSymbol(property));
    const present = members.filter(({ flags }) => !(flags & ts.TypeFlags.Undefined));
    return present.length === 0 || !present.every(isFunction);
  };
  const properties = propertiesOf(source, type, brands).filter(
    (property) => isPublic(property) && (reader.purpose === 'server' || isData(property)),
  );
  const fields = properties.map((property) => readField(reader, property));
  return withIndexes(reader, type, fields, (value) => reader.read(value));
}

/**
 * The object shape with `fields` and the index signatures of `type`. `isIntersection` keeps the two in separate parts.
 */
export function withIndexes(
  reader: RecursiveReader,
  type: ts.Type,
  fields: Field[],
  read: (value: ts.Type) => Shape,
  isIntersection = false,
): Shape {
  const { checker } = reader.source;
  const infos = checker.getIndexInfosOfType(type).filter(({ keyType }) => !(keyType.flags & ts.TypeFlags.ESSymbolLike));
  if (infos.length === 0) return object(fields);
  const properties = fields.flatMap(({ key }) => type.getProperty(String(key)) ?? []);
  const indexes = infos.map((info): Index => ({
    key: reader.read(info.keyType),
    shape: read(info.type),
    readonly: info.isReadonly,
  }));

  // An object type may not have a field that contradicts its index signature, but an intersection may.
  const covers = ({ keyType }: ts.IndexInfo, { name }: ts.Symbol): boolean =>
    keyType.flags & ts.TypeFlags.Number
      ? String(Number(name)) === name
      : checker.isTypeAssignableTo(checker.getStringLiteralType(name), keyType);
  const agrees = (info: ts.IndexInfo): boolean =>
    (info.type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown)) !== 0 ||
    properties.every(
      (property) => !covers(info, property) || checker.isTypeAssignableTo(checker.getTypeOfSymbol(property), info.type),
    );
  if (!isIntersection && infos.length <= 1 && infos.every(agrees)) return { kind: 'object', fields, indexes };
  const parts = indexes.map((index): Shape => ({ kind: 'object', fields: [], indexes: [index] }));
  return { kind: 'intersection', parts: fields.length > 0 ? [object(fields), ...parts] : parts };
}

export function readField(reader: RecursiveReader, property: ts.Symbol): Field {
  const type = typeOfField(reader.source, property);
  const field = describeField(reader.source, property);
  const isImplied = field.optional && !takesUndefined(reader, property, type);
  return { ...field, shape: isImplied ? readDefined(reader, type) : reader.read(type) };
}

export function typeOfField({ checker, lacksStrictNullChecks }: Source, property: ts.Symbol): ts.Type {
  const declared = checker.getTypeOfSymbol(property);
  // Without `strictNullChecks`, a class's `field = null` has the type `any`, and the app may set it to anything.
  const isOpen =
    lacksStrictNullChecks &&
    declared.flags & ts.TypeFlags.Null &&
    property.declarations?.some(ts.isPropertyDeclaration);
  return isOpen ? checker.getAnyType() : declared;
}

/** The key, modifiers and comment of a field. */
export function describeField(source: Source, property: ts.Symbol): Omit<Field, 'shape'> {
  const declaration = declarationOf(source, property);
  const isStandard = declaration && source.program.isSourceFileDefaultLibrary(declaration.getSourceFile());
  return {
    key: hasNumericKey(property) ? Number(property.name) : property.name,
    optional: (property.flags & ts.SymbolFlags.Optional) !== 0,
    readonly: isReadonly(property),
    docs: isStandard ? undefined : (docsOf(declaration) ?? schemaDocsOf(source, declaration)),
    origin: originOf(source, declaration),
  };
}

/**
 * Returns the declaration of a property. In a union of object literals, the checker pads each member with the keys of
 * the others. Its `getUndefinedProperty` gives such a key the declaration that it happened to meet first under that name.
 */
export function declarationOf({ checker }: Source, property: ts.Symbol): ts.Declaration | undefined {
  const declaration = property.declarations?.[0];
  const mayBePadding =
    declaration && property.flags & ts.SymbolFlags.Optional && ts.isObjectLiteralExpression(declaration.parent);
  return mayBePadding && checker.getTypeOfSymbol(property).flags & ts.TypeFlags.Undefined ? undefined : declaration;
}

/** The shape of `type` without the `undefined` that a `?` adds. */
export function readDefined(reader: RecursiveReader, type: ts.Type): Shape {
  if (type.flags & ts.TypeFlags.Undefined) return keyword('never');
  return type.isUnion() ? reader.readUnion(type, ts.TypeFlags.Undefined) : reader.read(type);
}

/** Whether an optional field may also be set to `undefined`, which counts under `exactOptionalPropertyTypes`. */
function takesUndefined({ source }: RecursiveReader, property: ts.Symbol, type: ts.Type): boolean {
  const { checker, program } = source;
  if (program.getCompilerOptions().exactOptionalPropertyTypes)
    return membersOf(type).includes(checker.getUndefinedType());
  const written = (property.declarations?.[0] as ts.PropertySignature | undefined)?.type;
  return (
    !written || membersOf(checker.getTypeFromTypeNode(written)).some(({ flags }) => flags & ts.TypeFlags.Undefined)
  );
}

export function isPublic(property: ts.Symbol): boolean {
  const hidden = ts.ModifierFlags.NonPublicAccessibilityModifier;
  return !property.valueDeclaration || !(ts.getCombinedModifierFlags(property.valueDeclaration) & hidden);
}

/**
 * Sorts properties by their place in the source. The compiler's order for a mapped type depends on what it checked
 * first.
 */
function bySourceOrder(source: Source): (a: ts.Symbol, b: ts.Symbol) => number {
  // The order must not depend on where the app is checked out, or on the layout of `node_modules`.
  const placeOf = (file: ts.SourceFile): string => {
    const inPackage = file.fileName.split('/node_modules/').slice(1).at(-1);
    if (inPackage === undefined) return `2${file.fileName}`;
    return `${source.program.isSourceFileDefaultLibrary(file) ? 0 : 1}${inPackage}`;
  };
  return (a, b) => {
    const [first, second] = [declarationOf(source, a), declarationOf(source, b)];
    if (!first || !second) return Number(!first) - Number(!second) || compareText(a.name, b.name);
    const [one, other] = [first.getSourceFile(), second.getSourceFile()];
    const byFile = one === other ? 0 : compareText(placeOf(one), placeOf(other));
    return byFile || first.pos - second.pos || compareText(a.name, b.name);
  };
}
