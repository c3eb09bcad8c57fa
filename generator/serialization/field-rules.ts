// Which properties of an object are sent, and as what.
import { ts } from 'ts-morph';
import type { Caveat } from '../model.js';
import { isPlatform, platformName } from '../shapes/builtins.js';
import { isClassAccessor, isPublic } from '../shapes/fields.js';
import { membersOf, type Source } from '../source/source.js';
import type { Instances } from './classes/instances.js';
import { isExcluded, serialize } from './classes/serializer.js';
import { unknownFieldOption } from './classes/unknown-options.js';
import { isNoValue } from './json.js';
import { asMikroDtoField, asMikroField, isMikroDto, isMikroEntity } from './orms/mikro-orm.js';
import { asSequelizeField, isSequelizeModel } from './orms/sequelize.js';
import { asLoaded } from './orms/typeorm.js';
import type { FieldRule, Serialization } from './serialization.js';

const PRIVATE: Caveat = {
  code: 'hidden-field',
  text: 'It is private only to the compiler, and is sent all the same. Make it a #field, or leave it out with toJSON() or an output schema.',
};
const NO_SERIALIZER: Caveat = {
  code: 'hidden-field',
  text: 'It has @Exclude(), but no ClassSerializerInterceptor applies, so it is sent. Bind one, or add an output schema.',
};
const NOT_AN_INSTANCE: Caveat = {
  code: 'hidden-field',
  text: 'It has @Exclude(), but its class is also the type of plain objects, from which it is sent. Return instances, or add an output schema.',
};
const IN_A_COPY: Caveat = {
  code: 'hidden-field',
  text: 'It has @Exclude(), but this is a plain copy of the instance, from which it is sent. Return the instance, or add an output schema.',
};
const MAPPED: Caveat = {
  code: 'unclear-result',
  text: 'The serializer renames or transforms it in an instance, but not in a copy, and this type fits both. Name the class, or add an output schema.',
};
const PROMISE_IN_INSTANCE: Caveat = {
  code: 'unsendable',
  text: 'A promise in a class instance is not waited for, and its value is not sent under this key. Return a plain object.',
};

/** Returns a function that tells how each property of `type` is sent under `serialization`. */
export function fieldRulesOf(
  source: Source,
  instances: Instances,
  serialization: Serialization,
  type: ts.Type,
): (property: ts.Symbol) => FieldRule {
  const parts = type.isIntersection() ? type.types : [type];
  const isOwnFormat = !serialization.serializer;
  const byOrm =
    isOwnFormat && isMikroEntity(source, type)
      ? asMikroField
      : isOwnFormat && isSequelizeModel(source, type)
        ? asSequelizeField
        : undefined;
  const byPrefix = (property: ts.Symbol): boolean =>
    !!serialization.serializer?.excludePrefixes.some((one) => property.name.startsWith(one));

  const ofInstance = (owner: ts.Type, property: ts.Symbol): FieldRule => {
    const rule = byOrm ? byOrm(source, property) : asLoaded(source, property);
    const hasExclude = isExcluded(source, owner, property);
    if (serialization.serializerAtPublish && serialize(source, owner, property, serialization.serializerAtPublish).omit)
      return { omit: true };
    if (!serialization.serializer) return hasExclude && !rule.omit ? { ...rule, caveat: NO_SERIALIZER } : rule;
    const serialized = serialize(source, owner, property, serialization.serializer);
    const kind =
      serialized.omit && hasExclude && !serialization.serializer.makesInstances ? instances.kindOf(type) : 'instance';
    if (kind !== 'instance') return { omit: kind === 'either', caveat: NOT_AN_INSTANCE };
    return serialized.types ? serialized : { ...rule, ...serialized, caveat: serialized.caveat ?? rule.caveat };
  };

  const ofProperty = (property: ts.Symbol): FieldRule => {
    if (byPrefix(property) || (serialization.document === 'sub' && property.name === '__v')) return { omit: true };
    const owner = parts.find(
      ({ symbol }, index) => symbol?.flags & ts.SymbolFlags.Class && parts[index]!.getProperty(property.name),
    );
    const declaration = property.declarations?.[0];
    if (!owner) {
      if (serialization.serializer?.excludesAll && !type.getStringIndexType()) return { omit: true };
      // A mapped type, such as `Omit<User, 'hash'>`, may stand for an instance or for a copy of one.
      if (!declaration || !ts.isClassLike(declaration.parent)) return {};
      const isMapped = parts.some((part) => (part as ts.ObjectType).objectFlags & ts.ObjectFlags.Mapped);
      if (isMapped && isMikroDto(source, parts, declaration)) return asMikroDtoField(source, property);
      const loaded = asLoaded(source, property);
      if (!isMapped) {
        const isLeaked = !type.isClassOrInterface() && isExcluded(source, type, property);
        return isLeaked ? { ...loaded, caveat: IN_A_COPY } : loaded;
      }
      const original = source.checker.getDeclaredTypeOfSymbol(
        source.checker.getTypeAtLocation(declaration.parent).symbol,
      );
      const { omit, key, types } = serialization.serializer
        ? serialize(source, original, property, serialization.serializer)
        : loaded;
      const caveat = serialization.serializer && (key ?? types) ? MAPPED : loaded.caveat;
      return { ...loaded, caveat, optional: loaded.optional || isClassAccessor(property) || omit };
    }
    const rule = ofInstance(owner, property);
    if (rule.omit || rule.isExposed) return rule;
    if (isClassAccessor(property) || property.flags & ts.SymbolFlags.Method) return { omit: true };
    const members = membersOf(source.checker.getTypeOfSymbol(property).getNonNullableType());
    if (!isPublic(property)) {
      const isSent =
        !(resultsOfCall(source, serialization, property) ?? members).every(isNoValue) &&
        !isPlatform(source, declaration!);
      return { omit: true, caveat: isSent ? PRIVATE : undefined };
    }
    const isPromise = !serialization.serializer && members.some((member) => platformName(source, member) === 'Promise');
    return isPromise ? { omit: true, caveat: PROMISE_IN_INSTANCE } : rule;
  };

  return (property) => {
    const rule = ofProperty(property);
    const types = rule.types ?? resultsOfCall(source, serialization, property);
    const caveat =
      rule.caveat ??
      unknownFieldOption(source, property, !!(serialization.serializer ?? serialization.serializerAtPublish));
    return { ...rule, types, caveat };
  };
}

/** class-transformer calls a function that is an own property, and sends the result under the function's key. */
function resultsOfCall(source: Source, serialization: Serialization, property: ts.Symbol): ts.Type[] | undefined {
  const node = property.declarations?.[0];
  if (!serialization.serializer || !node) return undefined;
  if (!ts.isPropertyDeclaration(node) && !ts.isObjectLiteralExpression(node.parent)) return undefined;
  const members = membersOf(source.checker.getTypeOfSymbol(property));
  const results = members.map((member) => member.getCallSignatures()[0]?.getReturnType());
  return results.some(Boolean) ? members.map((member, index) => results[index] ?? member) : undefined;
}
