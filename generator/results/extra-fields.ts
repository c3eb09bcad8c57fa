// A value may have more fields than its type, and those fields are sent too.
import { ts } from 'ts-morph';
import type { Schema } from '../app/method-types.js';
import type { Caveat } from '../model.js';
import { withBaseTypes } from '../serialization/classes/decorators.js';
import { isExcluded, serialize } from '../serialization/classes/serializer.js';
import { isNoValue } from '../serialization/json.js';
import { DEFAULT_SERIALIZER, type SerializerOptions } from '../serialization/serialization.js';
import { isAtomic } from '../shapes/builtins.js';
import { isClassAccessor, isPublic } from '../shapes/fields.js';
import { membersOf, type Source } from '../source/source.js';
import { resolve } from '../source/values.js';

const MAX_DEPTH = 5;
/** The libraries whose object schemas keep undeclared keys, each with the code that makes a schema drop or reject them. */
const STRIPPING_CODE: Record<string, RegExp> = {
  arktype: /(['"]\+['"]\s*:|UndeclaredKey\()\s*['"](delete|reject)['"]/,
  yup: /\.(noUnknown|exact)\(|\bstripUnknown\b/,
};

/** What a value has beyond its declared type. Each place is a dotted path. */
interface ExtraFields {
  /** The fields that are sent although the declared type lacks them. */
  fields: string[];
  /** The class instances that are declared as plain objects. */
  instances: { key: string; type: ts.Type }[];
}

/** Compares a value of type `actual` with `declaredType`. `serializer` is set if class-transformer runs on the value. */
export function extraFieldsOf(
  source: Source,
  actual: ts.Type,
  declaredType: ts.Type,
  serializer: SerializerOptions | undefined,
): ExtraFields {
  const { checker } = source;
  const extra: ExtraFields = { fields: [], instances: [] };
  const seen = new Map<ts.Type, Set<ts.Type>>();
  const isClass = (type: ts.Type): boolean =>
    withBaseTypes(source, type).some(({ symbol }) => symbol?.flags & ts.SymbolFlags.Class);
  const isRecord = (type: ts.Type): boolean => !isAtomic(source, type) && !type.getProperty('toJSON');
  const isSent = (owner: ts.Type, property: ts.Symbol): boolean => {
    const type = checker.getTypeOfSymbol(property);
    if (membersOf(type).every(isNoValue) || type.flags & ts.TypeFlags.Never) return false;
    if (/^__[@#]/.test(String(property.escapedName))) return false;
    if (!isPublic(property) && !source.isAppCode(property.valueDeclaration!)) return false;
    if (serializer?.excludePrefixes.some((prefix) => property.name.startsWith(prefix))) return false;
    // @Exclude() has an effect only on an instance, and only under a serializer.
    const rule = serializer && isClass(owner) ? serialize(source, owner, property, serializer) : {};
    return !rule.omit && (!isClassAccessor(property) || !!rule.isExposed);
  };

  const compare = (declared: ts.Type, given: ts.Type, path: string[]): void => {
    if (path.length > MAX_DEPTH || membersOf(declared).includes(given) || seen.get(declared)?.has(given)) return;
    seen.set(declared, (seen.get(declared) ?? new Set()).add(given));
    if (given.isUnion()) return given.types.forEach((member) => compare(declared, member, path));
    if (checker.isArrayType(given)) {
      const [list, other] = membersOf(declared).filter((one) => checker.isArrayType(one));
      return list && !other
        ? compare(list.getNumberIndexType()!, given.getNumberIndexType()!, [...path, ''])
        : undefined;
    }
    const wanted = isAtomic(source, given) ? [] : membersOf(declared).filter(isRecord);
    // `object`, `{}` and a record say that there may be more fields.
    if (wanted.length === 0 || wanted.some((one) => one.getProperties().length === 0 || one.getStringIndexType()))
      return;
    const placeOf = (...keys: string[]): string => [...path, ...keys].filter(Boolean).join('.');
    if (isClass(given) && !wanted.some(isClass)) extra.instances.push({ key: placeOf(), type: given });
    // The generated type lacks a field that the declared class excludes, but the serializer looks at the value's class.
    const declaring = (name: string): ts.Type[] =>
      wanted.filter((one) => {
        const property = one.getProperty(name);
        return property && !(serializer && isClass(given) && isClass(one) && isExcluded(source, one, property));
      });
    for (const property of isRecord(given) ? given.getProperties() : []) {
      const [known, other] = declaring(property.name).map((one) => source.typeAt(one, property.name)!);
      if (known && !other) compare(known, checker.getTypeOfSymbol(property), [...path, property.name]);
      else if (!known && isSent(given, property)) extra.fields.push(placeOf(property.name));
    }
  };
  compare(declaredType, actual, []);
  return extra;
}

/** The fields of `given` that an `output` schema neither declares nor strips. */
export function passedBySchema(
  source: Source,
  { parser, value, accepts }: Schema,
  given: ts.Type,
  hasSerializer: () => boolean,
): Caveat[] {
  const declaration = parser.symbol?.declarations?.[0];
  const library = (declaration && source.packageOf(declaration)) ?? '';
  if (!Object.hasOwn(STRIPPING_CODE, library)) return [];
  if (resolve(source, value).every((one) => one && STRIPPING_CODE[library]!.test(one.node.getText()))) return [];
  const text = `The output schema lacks it, but ${library} does not strip it, so it is sent. Have the schema drop undeclared keys.`;
  const { fields } = extraFieldsOf(source, given, accepts, hasSerializer() ? DEFAULT_SERIALIZER : undefined);
  return fields.map((key) => ({ code: 'hidden-field', key, text }));
}
