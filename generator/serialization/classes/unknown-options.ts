import type { ts } from 'ts-morph';
import type { Caveat } from '../../model.js';
import { unknownOptionIn } from '../../source/constants.js';
import type { Source } from '../../source/source.js';
import { unclear } from '../serialization.js';
import { decoratorsOn } from './decorators.js';

/** The options of field decorators that decide a field's key, presence or type. */
const SERIALIZER_OPTIONS: [decorator: RegExp, keys: string[]][] = [
  [
    /^class-transformer:(Expose|Exclude|Transform)$/,
    ['name', 'groups', 'since', 'until', 'toClassOnly', 'toPlainOnly'],
  ],
];
const ORM_OPTIONS: typeof SERIALIZER_OPTIONS = [
  [/^typeorm:(\w*(?<!Join)Column|\w+To(One|Many))$/, ['eager', 'nullable', 'select']],
  [/^@nestjs\/mongoose:Prop$/, ['select']],
  [/^@mikro-orm\/.+:/, ['hidden', 'serializedName', 'lazy', 'nullable']],
];

/** A caveat if one of those options, or a class-transformer decorator of `property`, depends on the run time. */
export function unknownFieldOption(source: Source, property: ts.Symbol, hasSerializer: boolean): Caveat | undefined {
  for (const [pattern, keys] of hasSerializer ? [...SERIALIZER_OPTIONS, ...ORM_OPTIONS] : ORM_OPTIONS) {
    for (const { name, args, isConditional } of decoratorsOn(source, property, pattern)) {
      const decorator = `@${name.split(':')[1]}()`;
      const key = unknownOptionIn(source, args, keys);
      if (key)
        return unclear(
          `The option "${key}" of its ${decorator} is only known at run time. Make it a constant, or add an output schema.`,
        );
      if (isConditional && name.startsWith('class-transformer'))
        return unclear(`Its ${decorator} is applied under a condition. Apply it always, or add an output schema.`);
    }
  }
  return undefined;
}

/** A caveat if the key under which a DTO takes `property` is decided at run time. */
export function unknownInputName(source: Source, property: ts.Symbol): Caveat | undefined {
  const exposes = decoratorsOn(source, property, /^class-transformer:Expose$/);
  if (!exposes.some(({ args }) => unknownOptionIn(source, args, ['name']))) return undefined;
  const text = 'The option "name" of its @Expose() is only known at run time. Make it a constant.';
  return { code: 'unclear-input', key: property.name, text };
}
