// Converts a type to what JSON makes of it. Earlier generators wrote `Date` where a string arrives, and such a file
// must equal one that says `string`.
import { defined, has, isObject, keyword, once, only, Type, type Field, type Member } from '../types.js';

const isLost = (member: Member): boolean =>
  member === keyword('undefined') || member === keyword('symbol') || isFunction(member);
const isFunction = (member: Member): boolean => member.kind === 'builtin' && member.name === 'Function';

/** Returns the type in which a value of `type` arrives without a transformer. */
export const asJson = once((type: Type): Type => new Type(() => type.members.flatMap(memberAsJson)));

const elementAsJson = once(
  (type: Type): Type =>
    new Type(() => asJson(type).members.map((one) => (one === keyword('undefined') ? keyword('null') : one))),
);

const memberAsJson = once((member: Member): Member[] => {
  if (isLost(member)) return [keyword('undefined')];
  if (member === keyword('bigint') || (member.kind === 'literal' && typeof member.value === 'bigint')) return [];
  if (member.kind === 'builtin') return builtinAsJson(member);
  if (member.kind === 'list') {
    const { head, rest, tail } = member;
    return [
      { ...member, head: head.map(elementAsJson), rest: rest && elementAsJson(rest), tail: tail.map(elementAsJson) },
    ];
  }
  if (!isObject(member)) return [member];
  const [method] = member.fields.get('toJSON')?.type.members ?? [];
  if (method?.kind === 'builtin' && isFunction(method) && method.args[0]) return asJson(method.args[0]).members;
  const fields = new Map([...member.fields].map(([key, field]) => [key, fieldAsJson(field)]));
  const indexes = member.indexes.map(({ key, value }) => ({ key, value: defined(asJson(value)) }));
  return [{ kind: 'object', fields, indexes }];
});

function fieldAsJson({ type, optional }: Field): Field {
  return {
    type: asJson(type),
    // This is computed on demand, because the field may refer to the type that is being converted.
    get optional() {
      return optional || has(asJson(type), 'undefined');
    },
  };
}

function builtinAsJson(member: Member & { kind: 'builtin' }): Member[] {
  const { name, args } = member;
  if (/^(Date|URL|String)$/.test(name)) return [keyword('string')];
  if (name === 'Number') return [keyword('number')];
  if (name === 'Boolean') return [true, false].map((value) => ({ kind: 'literal', value }));
  if (/^(Promise|AsyncIterable|&)$/.test(name)) return [{ ...member, args: args.map(asJson) }];
  if (/^(Object|Uppercase|Lowercase|Capitalize|Uncapitalize)$/.test(name)) return [member];
  if (/^Big.*Array$/.test(name)) return [];
  if (!/\d(Clamped)?Array$/.test(name)) return [keyword('object')];
  const indexes = [{ key: only(keyword('string')), value: only(keyword('number')) }];
  return [{ kind: 'object', fields: new Map(), indexes }];
}
