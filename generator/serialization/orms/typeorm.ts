import { ts } from 'ts-morph';
import { textOf } from '../../source/collections.js';
import { membersOf, type Source } from '../../source/source.js';
import { isOff, decoratorsOn, optionIn } from '../classes/decorators.js';
import { unclear, type FieldRule } from '../serialization.js';

/**
 * The rule for a TypeORM column or relation, which may be unselected or null. Mongoose's `@Prop()` has `select` too.
 */
export function asLoaded(source: Source, property: ts.Symbol): FieldRule {
  const [decorator] = decoratorsOn(
    source,
    property,
    /^(typeorm:(\w*(?<!Join)Column|\w+To(One|Many))|@nestjs\/mongoose:Prop)$/,
  );
  if (!decorator) return {};
  const { name, args } = decorator;
  if (/To(One|Many)$/.test(name)) {
    return {
      optional: !optionIn(source, args, 'eager'),
      nullable: name.endsWith('One') && !isOff(source, args, 'nullable'),
    };
  }
  const nullable = name.endsWith('DeleteDateColumn') || !!optionIn(source, args, 'nullable');
  const column = textOf(source, optionIn(source, args, 'type') ?? args[0]) ?? '';
  const isNumber = membersOf(source.checker.getTypeOfSymbol(property)).some(({ flags }) => flags & ts.TypeFlags.Number);
  const mayBeText =
    isNumber && /^(decimal|numeric|bigint|int8)$/.test(column) && !optionIn(source, args, 'transformer');
  const text = `The drivers of PostgreSQL and MySQL give a ${column} column as a string. Declare it as one, or give the column a transformer.`;
  return { optional: isOff(source, args, 'select'), nullable, caveat: mayBeText ? unclear(text) : undefined };
}
