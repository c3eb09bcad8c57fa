// What class-transformer, behind Nest's ClassSerializerInterceptor, makes of a class's fields.
import { ts } from 'ts-morph';
import { textOf } from '../../source/collections.js';
import type { AppliedDecorator } from '../../source/decorators.js';
import type { Source } from '../../source/source.js';
import type { SerializerOptions, FieldRule } from '../serialization.js';
import { withBaseTypes, decoratorsOn, optionIn, resultOfCallback, textsIn } from './decorators.js';

const UNTYPED_TRANSFORM = {
  code: 'unclear-result',
  text: 'Its @Transform() returns any, so it is typed as it is declared. Give that function a return type.',
};

/** The decorators of a field that apply to sending, in the class `owner` and in its base classes. */
function decoratorsOfField(source: Source, owner: ts.Type, property: ts.Symbol, pattern: RegExp): AppliedDecorator[] {
  const versions = new Set(
    withBaseTypes(source, owner).map((one) => one.getProperty(property.name)?.declarations?.[0]),
  );
  const decorators = [...versions].flatMap((node) =>
    decoratorsOn(source, node && ({ declarations: [node] } as ts.Symbol), pattern),
  );
  return decorators.filter(
    ({ args }) => !optionIn(source, args, 'toClassOnly') || optionIn(source, args, 'toPlainOnly'),
  );
}

export function isExcluded(source: Source, owner: ts.Type, property: ts.Symbol): boolean {
  return decoratorsOfField(source, owner, property, /^class-transformer:Exclude$/).length > 0;
}

/** Whether only the fields under `@Expose()` are sent. A subclass does not inherit its base class's decorator. */
export function isExposedOnly(source: Source, owner: ts.Type, options: SerializerOptions): boolean {
  if (options.dropsExtras) return true;
  const [excludes, exposes] = [/^class-transformer:Exclude$/, /^class-transformer:Expose$/].map(
    (pattern) => decoratorsOn(source, owner.symbol, pattern).length > 0,
  );
  return excludes === exposes ? options.excludesAll : excludes!;
}

export function serialize(source: Source, owner: ts.Type, property: ts.Symbol, options: SerializerOptions): FieldRule {
  const isInForce = ({ args }: AppliedDecorator): boolean => {
    const groups = textsIn(source, optionIn(source, args, 'groups'));
    const [since, until] = ['since', 'until'].map((key) => Number(textOf(source, optionIn(source, args, key))));
    const { version } = options;
    if (version !== undefined && (version < since! || version >= until!)) return false;
    return groups.length === 0 || groups.some((group) => options.groups.includes(group));
  };
  const [expose] = decoratorsOfField(source, owner, property, /^class-transformer:Expose$/);
  const isLeftOut = expose ? !isInForce(expose) : isExposedOnly(source, owner, options);
  if (isLeftOut || isExcluded(source, owner, property)) return { omit: true };

  const key = expose && textOf(source, optionIn(source, expose.args, 'name'));
  const rule: FieldRule = { key, isExposed: expose !== undefined };
  // Decorators are applied from the bottom up, so the top `@Transform()` runs last and decides the type.
  const [transform] = decoratorsOfField(source, owner, property, /^class-transformer:Transform$/).filter(isInForce);
  if (transform) {
    const result = resultOfCallback(source, transform.args[0]);
    return result ? { ...rule, types: [result] } : { ...rule, caveat: UNTYPED_TRANSFORM };
  }
  const isMethod = expose && property.flags & ts.SymbolFlags.Method;
  return isMethod ? { ...rule, types: [source.returnTypeOf(source.checker.getTypeOfSymbol(property))!] } : rule;
}
