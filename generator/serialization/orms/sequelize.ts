import type { ts } from 'ts-morph';
import type { Caveat } from '../../model.js';
import type { Source } from '../../source/source.js';
import { decoratorsOn } from '../classes/decorators.js';
import type { FieldRule } from '../serialization.js';
import { definitionOf, jsonPackage, UNDECLARED_TIMESTAMPS } from './definitions.js';

export function isSequelizeModel(source: Source, type: ts.Type): boolean {
  return /^(sequelize|@sequelize\/core)$/.test(jsonPackage(source, type) ?? '');
}

/** Sequelize sends a model's attributes, and an association only if the query includes it. */
export function asSequelizeField(source: Source, property: ts.Symbol): FieldRule {
  if (!property.declarations?.some((node) => source.isAppCode(node))) return { omit: true };
  const type = source.checker.getTypeOfSymbol(property).getNonNullableType();
  const isAssociation = isSequelizeModel(source, type.getNumberIndexType() ?? type);
  if (isAssociation) return { optional: true, nullable: !type.getNumberIndexType() };
  return { isExposed: decoratorsOn(source, property, /^sequelize-typescript:Column$/).length > 0 };
}

export function sequelizeCaveats(source: Source, type: ts.Type): Caveat[] {
  const says = isSequelizeModel(source, type) ? definitionOf(source, type) : undefined;
  return says && !says(/\btimestamps\s*:\s*false|\bcreated_?at\b/i) ? [UNDECLARED_TIMESTAMPS] : [];
}
