// A value may have more fields than its type, and nothing on the way removes them.
import { ts } from 'ts-morph';
import type { Caveat } from '../model.js';
import { isAtomic } from '../shapes/builtins.js';
import { isClassAccessor, isPublic } from '../shapes/fields.js';
import { zodDtoOf } from '../shapes/parsers.js';
import { membersOf, type Source } from '../source/source.js';
import { innerOf, isFunctionNode, returnsOf } from '../source/syntax.js';
import { resolve } from '../source/values.js';
import { withBaseTypes } from '../serialization/classes/decorators.js';
import { isExcluded } from '../serialization/classes/serializer.js';
import { isNoValue, jsonOf } from '../serialization/json.js';
import { holdsRichValue } from '../serialization/sent-fields.js';
import { unclear, type Serialization } from '../serialization/serialization.js';
import type { Schema } from '../app/method-types.js';

const MAX_DEPTH = 5;
/** Their object schemas let undeclared keys through, unless the code has the words that tell them otherwise. */
const KEEPING: Record<string, RegExp> = { arktype: /['"](delete|reject)['"]/, yup: /noUnknown|stripUnknown|exact/ };

/** How a value of one type is more than another type says, by place. */
interface ExtraFields {
  /** The fields that the other type lacks. */
  fields: string[];
  /** The instances that it takes for plain objects. */
  instances: { key: string; type: ts.Type }[];
}

export function extraFieldsOf(source: Source, wide: ts.Type, narrow: ts.Type): ExtraFields {
  const { checker } = source;
  const extra: ExtraFields = { fields: [], instances: [] };
  const seen = new Map<ts.Type, Set<ts.Type>>();
  const isClass = (type: ts.Type): boolean =>
    withBaseTypes(source, type).some(({ symbol }) => symbol?.flags & ts.SymbolFlags.Class);
  const isRecord = (type: ts.Type): boolean => !isAtomic(source, type) && !type.getProperty('toJSON');
  const isSent = (owner: ts.Type, property: ts.Symbol): boolean => {
    const type = checker.getTypeOfSymbol(property);
    const isValue = !membersOf(type).every(isNoValue) && !(type.flags & ts.TypeFlags.Never);
    const isField = isPublic(property) && !isClassAccessor(property) && !/^__[@#]/.test(String(property.escapedName));
    return isValue && isField && !isExcluded(source, owner, property);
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
    // `object`, `{}` and a record say that there may be more.
    if (wanted.length === 0 || wanted.some((one) => one.getProperties().length === 0 || one.getStringIndexType()))
      return;
    const placeOf = (...keys: string[]): string => [...path, ...keys].filter(Boolean).join('.');
    if (isClass(given) && !wanted.some(isClass)) extra.instances.push({ key: placeOf(), type: given });
    for (const property of isRecord(given) ? given.getProperties() : []) {
      const [known, other] = wanted.flatMap((one) => source.typeAt(one, property.name) ?? []);
      if (known && !other) compare(known, checker.getTypeOfSymbol(property), [...path, property.name]);
      else if (!known && isSent(given, property)) extra.fields.push(placeOf(property.name));
    }
  };
  compare(narrow, wide, []);
  return extra;
}

/** The fields that a return type hides: that of `fn`, or of the app's functions whose result it passes on. */
export function hiddenByAnnotations(
  source: Source,
  serialization: Serialization,
  fn: ts.Node | undefined,
  entered = new Set<ts.Node>(),
): Caveat[] {
  const { checker } = source;
  if (!fn || !isFunctionNode(fn) || fn.asteriskToken || entered.has(fn)) return [];
  entered.add(fn);
  return returnsOf(fn).flatMap((returned): Caveat[] => {
    if (!returned) return [];
    let value = returned;
    for (let inner = innerOf(value); inner; inner = innerOf(value)) value = inner;
    // By its symbol, as resolving the call would check its arguments.
    const callee = ts.isCallExpression(value) ? source.symbolOf(value.expression)?.valueDeclaration : undefined;
    const deeper = hiddenByAnnotations(
      source,
      serialization,
      (callee as ts.VariableDeclaration | undefined)?.initializer ?? callee,
      entered,
    );
    if (!fn.type && !ts.isAssertionExpression(returned)) return deeper;
    const declared = fn.type ? checker.getTypeFromTypeNode(fn.type) : checker.getTypeAtLocation(returned);
    const name = ts.getNameOfDeclaration(fn)?.getText() ?? 'a function';
    const text = `The return type of ${name} lacks it, but the value has it, and it is sent. Remove it from the value, or add an output schema.`;
    const { fields, instances } = extraFieldsOf(
      source,
      source.awaited(checker.getTypeAtLocation(value)),
      source.awaited(declared),
    );
    const isSentOtherwise = (type: ts.Type): boolean =>
      !serialization.serializer &&
      (!!jsonOf(source, type) ||
        (serialization.format === 'superjson' && !zodDtoOf(source, type) && holdsRichValue(source, type)));
    const asPlain = unclear(
      `The return type of ${name} has a plain object where the value is a class instance, which is sent in another form. Name the class there, or add an output schema.`,
    );
    return [
      ...deeper,
      ...fields.map((key) => ({ code: 'hidden-field', key, text })),
      ...instances
        .filter(({ type }) => isSentOtherwise(type))
        .map(({ key }) => ({ ...asPlain, key: key || undefined })),
    ];
  });
}

/** The fields of `given` that an `output` schema neither declares nor strips. */
export function passedBySchema(source: Source, { parser, value, accepts }: Schema, given: ts.Type): Caveat[] {
  const declaration = parser.symbol?.declarations?.[0];
  const library = (declaration && source.packageOf(declaration)) ?? '';
  if (!Object.hasOwn(KEEPING, library)) return [];
  const strips = resolve(source, value).some((one) => one && KEEPING[library]!.test(one.node.getText()));
  const text = `The output schema lacks it, but ${library} does not strip it, so it is sent. Have the schema drop undeclared keys.`;
  return strips ? [] : extraFieldsOf(source, given, accepts).fields.map((key) => ({ code: 'hidden-field', key, text }));
}
