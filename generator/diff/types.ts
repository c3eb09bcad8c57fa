// Types as sets of values. Names, comments, order and `readonly` are dropped, because they do not show on the wire.

export interface Field {
  type: Type;
  optional: boolean;
}

export interface ObjectMember {
  kind: 'object';
  fields: Map<string, Field>;
  indexes: { key: Type; value: Type }[];
}

/** An array or a tuple: `head`, of which the first `required` are always there, any number of `rest`, then `tail`. */
export interface ListMember {
  kind: 'list';
  head: Type[];
  required: number;
  rest?: Type;
  tail: Type[];
}

export type Keyword = 'unknown' | 'string' | 'number' | 'bigint' | 'symbol' | 'object' | 'null' | 'undefined';

/** One member of a union. */
export type Member =
  | { kind: 'keyword'; name: Keyword }
  | { kind: 'literal'; value: string | number | bigint | boolean }
  | { kind: 'template'; texts: string[]; holes: Type[] }
  /** A global type, such as `Map`. An intersection that cannot be simplified has the name `&`. */
  | { kind: 'builtin'; name: string; args: Type[] }
  /** Syntax that the generator does not write. */
  | { kind: 'unreadable'; text: string }
  | ObjectMember
  | ListMember;

/** A union. Its members are computed on first use, so that a type can refer to itself. */
export class Type {
  private known: Member[] | undefined;

  constructor(private readonly compute: () => Member[]) {}

  get members(): Member[] {
    if (this.known) return this.known;
    // Only a circular type such as `type A = A | B` sees this placeholder.
    this.known = [{ kind: 'unreadable', text: 'a circular type' }];
    return (this.known = [...new Set(this.compute())]);
  }
}

/** Memoizes `compute` by the identity of its argument. Walks over recursive types rely on this to terminate. */
export function once<K extends object, V>(compute: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key)!;
  };
}

const KEYWORDS = new Map<Keyword, Member>();

export function keyword(name: Keyword): Member {
  if (!KEYWORDS.has(name)) KEYWORDS.set(name, { kind: 'keyword', name });
  return KEYWORDS.get(name)!;
}

export const typeOf = (...members: Member[]): Type => new Type(() => members);
export const only = once((member: Member) => typeOf(member));
export const unionOf = (types: Type[]): Type => new Type(() => types.flatMap(({ members }) => members));
export const arrayOf = (rest: Type): ListMember => ({ kind: 'list', head: [], required: 0, rest, tail: [] });

export const has = (type: Type, name: Keyword): boolean => type.members.includes(keyword(name));
export const isNever = (type: Type): boolean => type.members.length === 0;
export const isObject = (member: Member): member is ObjectMember => member.kind === 'object';

export const defined = once((type: Type) => new Type(() => type.members.filter((one) => one !== keyword('undefined'))));

/** Tells whether a member has exactly one value. */
export const isUnit = (member: Member): boolean =>
  member.kind === 'literal' || member === keyword('null') || member === keyword('undefined');

/** The value of a member for which {@link isUnit} holds. */
export const valueOf = (member: Member): unknown => (member.kind === 'literal' ? member.value : member);
