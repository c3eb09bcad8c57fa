import { isObject, isUnit, keyword, once, only, Type, valueOf, type Member, type ObjectMember } from '../types.js';

const intersections = once((a: Type) =>
  once((b: Type) => new Type(() => a.members.flatMap((one) => b.members.flatMap((other) => meet(one, other))))),
);

/** Returns `a & b`, distributed over the members of both unions. */
export const intersect = (a: Type, b: Type): Type => (a === b ? a : intersections(a)(b));

const isEmpty = (member: Member): boolean => isObject(member) && member.fields.size + member.indexes.length === 0;
const isOfKeyword = (one: Member, other: Member): boolean =>
  one.kind === 'literal' && other.kind === 'keyword' && other.name === typeof one.value;

function meet(a: Member, b: Member): Member[] {
  if (a === b || b === keyword('unknown') || isOfKeyword(a, b)) return [a];
  if (a === keyword('unknown') || isOfKeyword(b, a)) return [b];
  if (isObject(a) && isObject(b)) return [merge(a, b)];
  if (isUnit(a) && isUnit(b)) return valueOf(a) === valueOf(b) ? [a] : [];
  if ([a, b].some((one) => one === keyword('null') || one === keyword('undefined'))) return [];
  if (isEmpty(a) || isEmpty(b)) return [isEmpty(a) ? b : a];
  return [{ kind: 'builtin', name: '&', args: [only(a), only(b)] }];
}

function merge(a: ObjectMember, b: ObjectMember): ObjectMember {
  const fields = new Map(a.fields);
  for (const [key, field] of b.fields) {
    const other = fields.get(key);
    fields.set(
      key,
      other ? { type: intersect(other.type, field.type), optional: other.optional && field.optional } : field,
    );
  }
  return { kind: 'object', fields, indexes: [...a.indexes, ...b.indexes] };
}
