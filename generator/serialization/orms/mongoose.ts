import { ts } from 'ts-morph';
import { keyword, type Caveat, type Field } from '../../model.js';
import type { Source } from '../../source/source.js';
import { withBaseTypes, decoratorsOn } from '../classes/decorators.js';
import { unclear, type Serialization } from '../serialization.js';
import { definitionOf, jsonPackage, UNDECLARED_TIMESTAMPS } from './definitions.js';

/** The kind of Mongoose document that `type` is, or `undefined` for any other type. */
export function documentKindOf(source: Source, type: ts.Type): Serialization['document'] {
  if (jsonPackage(source, type) !== 'mongoose' || !type.getProperty('toObject')) return undefined;
  return withBaseTypes(source, type).some(({ symbol }) => symbol?.name === 'Subdocument') ? 'sub' : 'root';
}

/** A class under the `@Schema()` of Nest is never constructed. It stands for documents, or for their plain data. */
export function isSchemaClass(source: Source, type: ts.Type): boolean {
  return decoratorsOn(source, type.symbol, /^@nestjs\/mongoose:Schema$/).length > 0;
}

/** The fields that Mongoose adds to what a schema declares, where `type` lacks them. */
export function addedByMongoose(source: Source, type: ts.Type, serialization: Serialization): Field[] {
  const literal = type.getProperties()[0]?.declarations?.[0]?.parent;
  const isSchema =
    literal && ts.isNewExpression(literal.parent ?? literal) && /^new (\w+\.)?Schema\b/.test(literal.parent.getText());
  if (!(isSchema || isSchemaClass(source, type)) || type.getProperty('_id')) return [];
  if (definitionOf(source, type)?.(/\b_id\s*:\s*false/)) return [];
  const id: Field = { key: '_id', shape: keyword('string'), optional: !serialization.document };
  const hasVersion = !serialization.document && !isSchema && !type.getProperty('__v');
  return hasVersion ? [id, { key: '__v', shape: keyword('number'), optional: true }] : [id];
}

/** Caveats for the schema options that change what is sent without changing the type. */
export function mongooseCaveats(source: Source, type: ts.Type): Caveat[] {
  const says = documentKindOf(source, type) || isSchemaClass(source, type) ? definitionOf(source, type) : undefined;
  if (!says) return [];
  const lacksStamps = says(/\btimestamps['"]?\s*[:,]\s*true/) && !type.getProperty('createdAt');
  const isShaped = says(/\btoJSON['"]?\s*[:,]\s*\{[^]*?\b(transform|virtuals|getters|versionKey)\b/);
  return [
    ...(lacksStamps ? [UNDECLARED_TIMESTAMPS] : []),
    ...(isShaped ? [unclear('The toJSON option of its schema changes what is sent. Add an output schema.')] : []),
  ];
}
