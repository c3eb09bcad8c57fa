import { ts } from 'ts-morph';
import { keyword, reference, type Field, type Shape } from '../model.js';
import { decoratorsOn, optionIn } from '../serialization/classes/decorators.js';
import { unknownInputName } from '../serialization/classes/unknown-options.js';
import { recordOf } from '../serialization/json.js';
import { ShapeReader } from '../shapes/reader.js';
import { textOf } from '../source/collections.js';

/** Reads what a client has to send to a schema. */
export class InputReader extends ShapeReader {
  protected override readObject(type: ts.Type, brands: ts.Type[]): Shape {
    const shape = super.readObject(type, brands);
    const isEmpty = shape.kind === 'object' && shape.fields.length + shape.indexes.length === 0;
    const methods = isEmpty ? type.getProperties().filter(({ flags }) => flags & ts.SymbolFlags.Method) : [];
    if (methods.length === 0) return shape;
    // Methods are not sent, and `{}` would accept any value. zod-form-data describes FormData by these two methods.
    const names = methods.map(({ escapedName }) => String(escapedName).replace(/^__@(\w+)@\d+$/, '$1'));
    const isFormData = names.includes('entries') && names.includes('iterator');
    return isFormData ? reference('FormData') : recordOf(keyword('never'));
  }
}

/** Reads the type of an `@Input()` parameter as what a client has to send for `ValidationPipe` to build that type. */
export class DtoReader extends InputReader {
  protected override readObject(type: ts.Type, brands: ts.Type[]): Shape {
    const shape = super.readObject(type, brands);
    if (shape.kind !== 'object') return shape;
    const properties = shape.fields.map(({ key }) => type.getProperty(String(key)));
    const caveats = properties.flatMap((property) => (property && unknownInputName(this.source, property)) ?? []);
    const fields = shape.fields.map((field, index) => this.asSent(field, properties[index]));
    return { ...shape, fields, ...(caveats.length > 0 && { caveats }) };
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
