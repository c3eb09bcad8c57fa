// The options of the serializers of Nest and nestjs-zod, for one method.
import { ts } from 'ts-morph';
import { parserTypes } from '../shapes/parsers.js';
import { textOf } from '../source/collections.js';
import type { AppliedDecorator } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { resolve, typeOf, type Value } from '../source/values.js';
import { optionIn, textsIn } from '../serialization/classes/decorators.js';
import type { SerializerOptions } from '../serialization/serialization.js';
import type { Interceptor } from './interceptors.js';

/** An option from the nearest `@SerializeOptions()`, or else from the interceptor's own defaults. */
export function serializerOption(
  source: Source,
  { args }: Interceptor,
  decorators: AppliedDecorator[],
  key: string,
): Value | undefined {
  const nearest = decorators.find(({ name }) => name === 'nest:SerializeOptions');
  return optionIn(source, nearest?.args ?? [], key) ?? optionIn(source, args.slice(1), key);
}

/** `undefined` if an option is one whose effect the generator cannot work out. */
export function classSerializerOptions(
  source: Source,
  option: (key: string) => Value | undefined,
): SerializerOptions | undefined {
  if (['ignoreDecorators', 'targetMaps', 'transformerPackage'].some(option)) return undefined;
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

/** What the schema of the nearest `@ZodSerializerDto()` or `@ZodResponse()` sends. `type` is unset if it is unclear. */
export function zodResponseOf(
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
  const types = parser && parserTypes(source, parser);
  // A codec is run backwards.
  const isCodec = source.typeAt(parser, 'codec') === source.checker.getTrueType();
  return { type: isCodec ? types?.accepts : types?.gives, isList: list !== undefined };
}

/** For a class, the type of its constructor. */
function valueTypeOf(source: Source, value: Value): ts.Type {
  const type = typeOf(source, value);
  return ts.isClassDeclaration(value.node) ? source.checker.getTypeOfSymbol(type.symbol) : type;
}
