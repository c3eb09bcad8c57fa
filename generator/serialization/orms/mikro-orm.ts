import { ts } from 'ts-morph';
import type { Caveat } from '../../model.js';
import { textOf } from '../../source/collections.js';
import type { Source } from '../../source/source.js';
import { withBaseTypes, decoratorsOn, optionIn, resultOfCallback } from '../classes/decorators.js';
import { unclear, type FieldRule } from '../serialization.js';
import { jsonPackage } from './definitions.js';

const MIKRO_RELATION = unclear(
  'MikroORM sends a relation as its key, as an entity or not at all. Return wrap(entity).toObject(), or add an output schema.',
);

/** MikroORM gives an entity a `toJSON()` at run time. */
export function isMikroEntity(source: Source, type: ts.Type): boolean {
  return withBaseTypes(source, type).some(
    (one) => decoratorsOn(source, one.symbol, /^@mikro-orm\/.+:(Entity|Embeddable)$/).length > 0,
  );
}

export function asMikroField(source: Source, property: ts.Symbol): FieldRule {
  const [decorator] = decoratorsOn(
    source,
    property,
    /^@mikro-orm\/.+:(Property|\w*PrimaryKey|Enum|Formula|Embedded|\w+To(One|Many))$/,
  );
  const option = (key: string): ReturnType<typeof optionIn> => decorator && optionIn(source, decorator.args, key);
  if (!decorator || option('hidden') || (property.name.startsWith('_') && !decorator.name.endsWith('PrimaryKey')))
    return { omit: true };
  const declared = source.checker.getTypeOfSymbol(property);
  const rule: FieldRule = {
    key: textOf(
      source,
      option('serializedName') ?? (property.flags & ts.SymbolFlags.Method ? option('name') : undefined),
    ),
    optional: !!option('lazy') || decorator.name.endsWith('Many'),
    nullable: !!option('nullable'),
    isExposed: true,
  };
  if (option('serializer')) {
    const result = resultOfCallback(source, option('serializer'));
    const text = 'Its serializer returns any, so it is typed as it is declared. Give that function a return type.';
    return result ? { ...rule, types: [result] } : { ...rule, caveat: unclear(text) };
  }
  if (property.flags & ts.SymbolFlags.Method) return { ...rule, types: [source.returnTypeOf(declared)!] };
  if (!/To(One|Many)$/.test(decorator.name)) return rule;

  // A relation is its key unless the query populated it.
  const isList = decorator.name.endsWith('Many');
  const held =
    source.returnTypeOf(source.typeAt(declared, isList ? 'getItems' : 'unwrap')) ?? declared.getNonNullableType();
  const entity = (isList && held.getNumberIndexType()) || held;
  const keys = entity
    .getProperties()
    .filter((one) => decoratorsOn(source, one, /^@mikro-orm\/.+:PrimaryKey$/).length > 0);
  if (keys.length !== 1) return { ...rule, caveat: MIKRO_RELATION };
  // MikroORM leaves out a relation that leads back to an entity that it is already serializing.
  const mayCircle = entity
    .getProperties()
    .some((one) => decoratorsOn(source, one, /^@mikro-orm\/.+:\w+To(One|Many)$/).length > 0);
  const optional = rule.optional || mayCircle;
  return { ...rule, optional, isList, types: [entity, source.checker.getTypeOfSymbol(keys[0]!)] };
}

/** The rule for a field of `toObject()`'s result. MikroORM's `EntityDTO` type ignores the options of a property. */
export function asMikroDtoField(source: Source, property: ts.Symbol): FieldRule {
  const isMarked = decoratorsOn(source, property, /^@mikro-orm\/.+:(Property|\w*PrimaryKey|Enum|Formula)$/).length > 0;
  if (isMarked) return asMikroField(source, property);
  return decoratorsOn(source, property, /^@mikro-orm\//).length > 0 ? { optional: true } : { omit: true };
}

/** Whether one of `parts` is MikroORM's mapping of the entity that declares `field`. */
export function isMikroDto(source: Source, parts: ts.Type[], field: ts.Node): boolean {
  const isTheirs = ({ symbol }: ts.Type): boolean =>
    !!symbol?.declarations?.some((node) => source.packageOf(node) === '@mikro-orm/core');
  return parts.some(isTheirs) && isMikroEntity(source, source.checker.getTypeAtLocation(field.parent));
}

/** A caveat for a MikroORM relation whose entity has no decorators that tell how the relation is sent. */
export function mikroCaveats(source: Source, type: ts.Type): Caveat[] {
  const isRelation =
    jsonPackage(source, type) === '@mikro-orm/core' && (type.getProperty('getItems') ?? type.getProperty('unwrap'));
  return isRelation ? [MIKRO_RELATION] : [];
}
