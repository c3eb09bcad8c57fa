import { ts } from 'ts-morph';
import { combine, keyword, type Caveat, type Field, type Shape } from '../model.js';
import { isError, isPlatform, platformName } from '../shapes/builtins.js';
import { describeField, propertiesOf, readField, typeOfField, withIndexes } from '../shapes/fields.js';
import type { RecursiveReader } from '../shapes/recursive-reader.js';
import { membersOf, type Source } from '../source/source.js';
import type { Instances } from './classes/instances.js';
import { isNoValue, NO_VALUE } from './json.js';
import { fieldRulesOf } from './field-rules.js';
import { addedByMongoose, mongooseCaveats } from './orms/mongoose.js';
import type { FieldRule, Serialization } from './serialization.js';

const LOST_BESIDE_INDEX: Caveat = {
  code: 'optional-beside-index',
  unlessJson: true,
  text: "It is optional beside an index signature, so tRPC gives the client the signature's type for it. Make the field required (it may be null), or move the open keys into an object of their own.",
};

export interface SentFieldReader extends RecursiveReader {
  readonly serialization: Serialization;
  readonly instances: Instances;
}

/** The fields of an object that are sent, without regard to its `toJSON()`. */
export function readSentFields(reader: SentFieldReader, type: ts.Type, brands: ts.Type[]): Shape {
  const { source, serialization } = reader;
  const ruleOf = fieldRulesOf(source, reader.instances, serialization, type);
  const caveats = serialization.document ? [] : mongooseCaveats(source, type);
  // The message and the stack of an error are not enumerable. Its name is, if its class sets one.
  const isHidden = ({ declarations }: ts.Symbol): boolean =>
    isError(source, type) && !!declarations?.every((node) => isPlatform(source, node));
  const fields = propertiesOf(source, type, brands).flatMap((property): Field[] => {
    const rule = isHidden(property) ? { omit: true } : ruleOf(property);
    if (rule.caveat) caveats.push({ ...rule.caveat, key: property.name });
    return rule.omit ? [] : readSentField(reader, property, rule);
  });
  if (isError(source, type)) {
    const text = 'The message of an error is not sent. Return a plain object, or throw an error from defineError().';
    caveats.push({ code: 'unsendable', text });
  }
  const sent = [...fields, ...addedByMongoose(source, type, serialization)];
  const optionals =
    serialization.format === 'json' && type.getStringIndexType() ? sent.filter((one) => one.optional) : [];
  const readValue = (value: ts.Type): Shape => {
    if (!membersOf(value).some(isNoValue)) return reader.read(value);
    const present = membersOf(value).every(isNoValue) ? [] : [readPresent(reader, value, isNoValue)];
    return combine('union', optionals.length > 0 ? present : [...present, keyword('undefined')]);
  };
  // tRPC's `Serialize` (clientish/serialize.ts) drops optional fields beside a string index signature, unless the whole
  // type is JSON. So the signature omits `undefined`, which is not JSON. The fields then need an intersection.
  const shape = withIndexes(reader, type, sent, readValue, optionals.length > 0);
  caveats.push(...optionals.map(({ key }) => ({ ...LOST_BESIDE_INDEX, key })));
  return caveats.length > 0 ? { ...shape, caveats } : shape;
}

function readSentField(reader: SentFieldReader, property: ts.Symbol, rule: FieldRule): Field[] {
  const { source, serialization } = reader;
  const types = rule.types ?? [typeOfField(source, property)];
  const isLost = (one: ts.Type): boolean =>
    isNoValue(one) && (serialization.format === 'json' || !(one.flags & ts.TypeFlags.VoidLike));
  const members = types.flatMap(membersOf);
  const isOnlyFunction = members.some(isLost) && members.every(isNoValue);
  if (isOnlyFunction) return [];

  const described = describeField(source, property);
  const mayBeLost = members.some(isLost);
  const isAsDeclared = serialization.format !== 'json' && !rule.types && !mayBeLost;
  const parts = isAsDeclared
    ? [readField(reader, property).shape]
    : types.map((one) => readPresent(reader, one, isLost));
  const value = combine('union', parts);
  const held: Shape = rule.isList ? { kind: 'array', readonly: false, element: value } : value;
  const addsNull = rule.nullable && !members.some(({ flags }) => flags & (ts.TypeFlags.Null | ts.TypeFlags.Any));
  return [
    {
      ...described,
      key: rule.key ?? described.key,
      optional: described.optional || mayBeLost || !!rule.optional,
      shape: addsNull ? combine('union', [held, keyword('null')]) : held,
    },
  ];
}

/** Reads `type` without the union members that serialization drops. At least one member must remain. */
export function readPresent(reader: RecursiveReader, type: ts.Type, isLost: (member: ts.Type) => boolean): Shape {
  const lost = membersOf(type).filter(isLost);
  if (lost.length === 0 || !type.isUnion()) return reader.read(type);
  if (lost.every(({ flags }) => flags & NO_VALUE))
    return reader.readUnion(
      type,
      lost.map(({ flags }) => flags).reduce((all, flags) => all | flags),
    );
  return combine(
    'union',
    type.types.filter((member) => !isLost(member)).map((member) => reader.read(member)),
  );
}

/** Whether `type` may contain a value that JSON changes and superjson keeps, such as a `Date`. */
export function holdsRichValue(source: Source, type: ts.Type): boolean {
  const { checker } = source;
  const found = new Set([type]);
  for (const one of found) {
    if (one.flags & ts.TypeFlags.BigIntLike || found.size > 500) return true;
    if (one.isUnionOrIntersection()) one.types.forEach((member) => found.add(member));
    else if (checker.isArrayLikeType(one)) found.add(one.getNumberIndexType() ?? one);
    else if (platformName(source, one)) return true;
    else if (one.flags & ts.TypeFlags.Object) {
      for (const property of one.getProperties()) found.add(checker.getTypeOfSymbol(property));
    }
  }
  return false;
}
