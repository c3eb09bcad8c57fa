// What the serializer interceptors of Nest and nestjs-zod make of a result.
import { ts } from 'ts-morph';
import { combine, type Shape } from '../model.js';
import { optionIn, textsIn } from '../serialization/classes/decorators.js';
import { isExposedOnly } from '../serialization/classes/serializer.js';
import { unclear, type SerializerOptions } from '../serialization/serialization.js';
import type { SerializedReaders } from '../serialization/serialized-reader.js';
import { parserTypes } from '../shapes/parsers.js';
import { propertyOf, textOf } from '../source/collections.js';
import { unknownOptionIn } from '../source/constants.js';
import type { AppliedDecorator } from '../source/decorators.js';
import { membersOf, type Source } from '../source/source.js';
import { resolve, typeOf, type Value } from '../source/values.js';
import { withCaveats, type LazyShape } from './apply-mapping.js';
import { extraFieldsOf } from './extra-fields.js';
import type { Interceptor } from './interceptors.js';

/** The result that a serializer gets. */
export interface SerializerTarget {
  /** The decorators of the method and of its classes, the nearest first. */
  decorators: AppliedDecorator[];
  /** What the method returns, or each event of its stream. */
  type: ts.Type;
  /** Whether an inner interceptor has changed the result, so that `type` no longer describes it. */
  isReshaped: boolean;
}

/** Options of class-transformer whose effect the generator does not work out. */
const UNSUPPORTED_OPTIONS = ['ignoreDecorators', 'targetMaps', 'transformerPackage'];
const CLASS_OPTIONS = ['strategy', 'excludeExtraneousValues', 'groups', 'version', 'excludePrefixes', 'type'];

const NO_ZOD_SERIALIZER = unclear(
  "It is typed by its nestjs-zod DTO, but no ZodSerializerInterceptor applies, so all that the method returns is sent. Bind one, or give the DTO as the procedure's output.",
);

/** What the serializer `interceptor` makes of `result`, or `undefined` if the source does not tell. */
export function applySerializer(
  readers: SerializedReaders,
  interceptor: Interceptor,
  result: LazyShape,
  target: SerializerTarget,
): LazyShape | undefined {
  const { source } = readers;
  if (interceptor.kind === 'zod-serializer') return byZodDto(readers, result, target);
  // The nearest @SerializeOptions() overrides the defaults that the interceptor was constructed with.
  const nearest = target.decorators.find(({ name }) => name === 'nest:SerializeOptions');
  const objects = [...(nearest?.args ?? []), ...interceptor.args.slice(1)];
  const option = (key: string): Value | undefined => {
    const owner = objects.find((options) => propertyOf(source, options, key).some(Boolean));
    return owner && optionIn(source, [owner], key);
  };
  const unknownOption = (key: string): LazyShape =>
    withCaveats(
      result,
      unclear(
        `The option "${key}" of ${interceptor.name} is only known at run time. Make it a constant, or add an output schema.`,
      ),
    );
  if (nearest?.isConditional) return undefined;

  if (interceptor.kind === 'schema-serializer') {
    const schema = option('schema');
    if (!schema) return unknownOptionIn(source, objects, ['schema']) ? unknownOption('schema') : result;
    if (schema.isConditional) return unknownOption('schema');
    const types = parserTypes(source, typeOf(source, schema));
    return types && !target.isReshaped ? asEach(readers, target.type, types.gives) : undefined;
  }

  if (UNSUPPORTED_OPTIONS.some(option)) return undefined;
  const unknownKey = unknownOptionIn(
    source,
    objects,
    CLASS_OPTIONS.filter((key) => key !== 'type' || !option(key) || option(key)?.isConditional),
  );
  if (unknownKey) return unknownOption(unknownKey);
  const serializer = classSerializerOptions(source, option);
  const given = option('type');
  if (!given) return (serialization) => result({ ...serialization, serializer });
  if (target.isReshaped) return undefined;

  const dto = typeOf(source, given);
  const instance = dto.getConstructSignatures()[0]?.getReturnType() ?? dto;
  const instances = asEach(readers, target.type, instance);
  const items = isExposedOnly(source, instance, serializer)
    ? []
    : membersOf(target.type).map((one) => (source.checker.isArrayType(one) && one.getNumberIndexType()) || one);
  const text = `It is not in the "type" of @SerializeOptions(), and is sent all the same. Set excludeExtraneousValues.`;
  // The value is copied into an instance of `type` first, so the decorators of its own class have no effect.
  const extras = items.flatMap((item) => extraFieldsOf(source, item, instance, undefined).fields);
  return withCaveats(
    (serialization) => instances({ ...serialization, serializer }),
    ...extras.map((key) => ({ code: 'hidden-field', key, text })),
  );
}

/** The result of a method to which no `ZodSerializerInterceptor` applies, although it may name a DTO for one. */
export function withoutZodSerializer(
  readers: SerializedReaders,
  result: LazyShape,
  target: SerializerTarget,
): LazyShape {
  const typed = byZodDto(readers, result, target);
  return typed === result ? result : withCaveats(typed, NO_ZOD_SERIALIZER);
}

function classSerializerOptions(source: Source, option: (key: string) => Value | undefined): SerializerOptions {
  const version = textOf(source, option('version'));
  return {
    excludesAll: textOf(source, option('strategy')) === 'excludeAll',
    dropsExtras: option('excludeExtraneousValues') !== undefined,
    makesInstances: option('type') !== undefined,
    groups: textsIn(source, option('groups')),
    version: version === undefined ? undefined : Number(version),
    excludePrefixes: textsIn(source, option('excludePrefixes')),
  };
}

/** Nest's serializers turn an object, and each element of an array, into an `item`. They leave primitives alone. */
function asEach(readers: SerializedReaders, returned: ts.Type, item: ts.Type): LazyShape {
  const isObject = ({ flags }: ts.Type): boolean => !!(flags & (ts.TypeFlags.StructuredType | ts.TypeFlags.Any));
  return (serialization) =>
    combine(
      'union',
      membersOf(returned).map((member) =>
        listOf(
          readers.for(serialization).readRoot(isObject(member) ? item : member),
          readers.source.checker.isArrayType(member),
        ),
      ),
    );
}

function byZodDto(readers: SerializedReaders, result: LazyShape, { decorators }: SerializerTarget): LazyShape {
  const response = zodResponseOf(readers.source, decorators);
  if (!response) return result;
  const { type, isList } = response;
  if (!type)
    return withCaveats(result, unclear('The type of its nestjs-zod DTO cannot be read. Add an output schema.'));
  return (serialization) => listOf(readers.for(serialization).readRoot(type), isList);
}

function listOf(element: Shape, isList: boolean): Shape {
  return isList ? { kind: 'array', readonly: false, element } : element;
}

/** What the schema of the nearest `@ZodSerializerDto()` or `@ZodResponse()` sends. `type` is unset if it is unclear. */
function zodResponseOf(
  source: Source,
  decorators: AppliedDecorator[],
): { type?: ts.Type; isList: boolean } | undefined {
  const decorator = decorators.find(({ name }) => /^nestjs-zod:Zod(SerializerDto|Response)$/.test(name));
  if (!decorator) return undefined;
  const given = decorator.name.endsWith('Dto')
    ? resolve(source, decorator.args[0])[0]
    : optionIn(source, decorator.args, 'type');
  const list = given && ts.isArrayLiteralExpression(given.node) ? given.node : undefined;
  const value = list ? list.elements[0] && { node: list.elements[0], scope: given?.scope } : given;
  const parser = value && valueTypeOf(source, value);
  const isCertain = !decorator.isConditional && !given?.isConditional;
  const types = parser && isCertain ? parserTypes(source, parser) : undefined;
  // nestjs-zod encodes with a codec DTO, so the schema's input type is sent.
  const isCodec = source.typeAt(parser, 'codec') === source.checker.getTrueType();
  return { type: isCodec ? types?.accepts : types?.gives, isList: list !== undefined };
}

/** The type of `value`. For a class, this is the type of its constructor. */
function valueTypeOf(source: Source, value: Value): ts.Type {
  const type = typeOf(source, value);
  return ts.isClassDeclaration(value.node) ? source.checker.getTypeOfSymbol(type.symbol) : type;
}
