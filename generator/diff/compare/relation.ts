import { isNever, isObject, once, only, type Member, type ObjectMember, type Type } from '../types.js';
import { pairBuiltins, pairLists } from './containers.js';
import { isBlank, pairObjects } from './objects.js';
import type { Direction, Pairing } from './pairing.js';
import { includes } from './scalars.js';
import { candidatesFor, misleadingKey } from './unions.js';

/** Decides whether a receiver's type accepts every value of a sender's type. */
export class Relation {
  private readonly verdicts = once((_sent: Type) => new Map<Type, boolean>());
  /** The pairs that are compatible only if the pairs still being compared turn out to be. */
  private readonly assumed: [sent: Type, taken: Type][] = [];

  constructor(readonly direction: Direction) {}

  fits(sent: Type, taken: Type): boolean {
    const known = this.verdicts(sent).get(taken);
    if (known !== undefined) return known;
    // A pair that recurs inside itself is assumed to be compatible.
    const mark = this.assumed.push([sent, taken]) - 1;
    this.verdicts(sent).set(taken, true);
    let holds = false;
    try {
      holds = !this.becomesNever(sent, taken) && sent.members.every((member) => this.covers(member, sent, taken));
    } finally {
      if (!holds) for (const [from, to] of this.assumed.splice(mark)) this.verdicts(from).delete(to);
      if (mark === 0) this.assumed.length = 0;
    }
    this.verdicts(sent).set(taken, holds);
    return holds;
  }

  isSame(one: Type, other: Type): boolean {
    return this.fits(one, other) && this.fits(other, one);
  }

  /**
   * Tells whether an output has become `never`. That type is narrower than any other, but the generator writes it for a
   * value that cannot be sent.
   */
  becomesNever(sent: Type, taken: Type): boolean {
    return this.direction === 'output' && isNever(sent) && !isNever(taken);
  }

  /** Tells whether `taken` accepts `member`, which belongs to `sent`. */
  covers(member: Member, sent: Type, taken: Type): boolean {
    if (includes(taken, member)) return true;
    const candidates = candidatesFor(member, taken);
    if (candidates.some((home) => this.isHome(member, home, sent, taken, candidates))) return true;
    const cases = isObject(member) && candidates.length > 1 ? this.split(member, candidates) : undefined;
    return !!cases?.every((one) => this.covers(one, sent, taken));
  }

  isHome(member: Member, home: Member, sent: Type, taken: Type, candidates: Member[]): boolean {
    if (this.direction === 'output' && misleadingKey(member, home, candidates) !== undefined) return false;
    const { findings, parts } = this.pair(member, home, sent, taken);
    return !findings.some(({ breaking }) => breaking) && parts.every((part) => this.fits(part.sent, part.taken));
  }

  /** Pairs two members of the same kind, which belong to the unions `sent` and `taken`. */
  pair(from: Member, to: Member, sent: Type, taken: Type): Pairing {
    if (from.kind === 'list' && to.kind === 'list') return pairLists(this.direction, from, to);
    if (from.kind === 'builtin' && to.kind === 'builtin') return pairBuiltins(from, to);
    // An object with optional fields may have become a union whose members each have some of those fields.
    const isKept = (key: string): boolean =>
      taken.members.filter(isObject).length === 1 &&
      sent.members.filter(isObject).some(({ fields }) => fields.has(key) && !isBlank(fields.get(key)!));
    return pairObjects(this.direction, from as ObjectMember, to as ObjectMember, isKept);
  }

  /**
   * Splits an object by a tag. `{ kind: 'a' | 'b' }` fits neither `{ kind: 'a' }` nor `{ kind: 'b' }`, but each of its
   * cases fits one of the two.
   */
  private split(member: ObjectMember, candidates: Member[]): ObjectMember[] | undefined {
    for (const [key, field] of member.fields) {
      const others = candidates.filter(isObject).flatMap(({ fields }) => fields.get(key)?.type ?? []);
      if (field.type.members.length < 2 || others.every((other) => this.fits(field.type, other))) continue;
      return field.type.members.map((one) => ({
        ...member,
        fields: new Map(member.fields).set(key, { optional: field.optional, type: only(one) }),
      }));
    }
    return undefined;
  }
}
