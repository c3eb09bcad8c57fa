import type { ts } from 'ts-morph';
import type { Field, Shape } from '../model.js';
import { ShapeReader } from '../shapes/reader.js';
import { textOf } from '../source/collections.js';
import { decoratorsOn, optionIn } from '../serialization/classes/decorators.js';

/** Reads the type of an `@Input()` parameter as what a client has to send, for `ValidationPipe` to make that of it. */
export class DtoReader extends ShapeReader {
  protected override readObject(type: ts.Type, brands: ts.Type[]): Shape {
    const shape = super.readObject(type, brands);
    if (shape.kind !== 'object') return shape;
    return { ...shape, fields: shape.fields.map((field) => this.asSent(field, type.getProperty(String(field.key)))) };
  }

  private asSent(field: Field, property: ts.Symbol | undefined): Field {
    const { source } = this;
    const expose = decoratorsOn(source, property, /^class-transformer:Expose$/).find(
      ({ args }) => !optionIn(source, args, 'toPlainOnly') || optionIn(source, args, 'toClassOnly'),
    );
    const key = expose && textOf(source, optionIn(source, expose.args, 'name'));
    const hasDefault = property?.declarations?.some((node) => (node as ts.PropertyDeclaration).initializer);
    const isOptional = !!hasDefault && decoratorsOn(source, property, /^class-validator:IsOptional$/).length > 0;
    return { ...field, key: key ?? field.key, optional: field.optional || isOptional };
  }
}
