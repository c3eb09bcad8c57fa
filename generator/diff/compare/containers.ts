import { describe } from '../describe.js';
import { only, type ListMember, type Member, type Type } from '../types.js';
import { oldThenNew, type Direction, type Pairing, type Part } from './pairing.js';

type Builtin = Member & { kind: 'builtin' };

const shortest = ({ required, tail }: ListMember): number => required + tail.length;
const longest = ({ head, rest }: ListMember): number => (rest ? Infinity : head.length);
const hasLengthsOf = (wide: ListMember, narrow: ListMember): boolean =>
  shortest(wide) <= shortest(narrow) && longest(wide) >= longest(narrow);

function elementAt({ head, rest, tail }: ListMember, at: number, length: number): { type: Type; step?: string } {
  const fromEnd = length - at;
  if (fromEnd <= tail.length) return { type: tail.at(-fromEnd)!, step: `[-${fromEnd}]` };
  return at < head.length ? { type: head[at]!, step: `[${at}]` } : { type: rest! };
}

export function pairLists(direction: Direction, sent: ListMember, taken: ListMember): Pairing {
  const pairing: Pairing = { findings: [], parts: [] };
  const [before, after] = oldThenNew(direction, sent, taken);
  const [keepsAll, addsNone] = [hasLengthsOf(after, before), hasLengthsOf(before, after)];
  if (!keepsAll || !addsNone) {
    pairing.findings.push({
      step: '',
      breaking: !hasLengthsOf(taken, sent),
      code: keepsAll ? 'type-widened' : addsNone ? 'type-narrowed' : 'type-changed',
      message: () => `has another length (${describe(only(before))} → ${describe(only(after))})`,
    });
  }
  // Beyond this length, a list only repeats its rest element.
  const enough = Math.max(sent.head.length, taken.head.length) + Math.max(sent.tail.length, taken.tail.length) + 1;
  const last = Math.min(longest(sent), longest(taken), enough);
  for (let length = Math.max(shortest(sent), shortest(taken)); length <= last; length++) {
    for (let at = 0; at < length; at++) {
      const [from, to] = [elementAt(sent, at, length), elementAt(taken, at, length)];
      const part: Part = { step: from.step ?? to.step ?? '[]', sent: from.type, taken: to.type };
      const isKnown = pairing.parts.some(
        (other) => other.step === part.step && other.sent === part.sent && other.taken === part.taken,
      );
      if (!isKnown) pairing.parts.push(part);
    }
  }
  return pairing;
}

/** Pairs the type arguments of two built-in types that have the same name and number of arguments. */
export function pairBuiltins(sent: Builtin, taken: Builtin): Pairing {
  const stepOf = (at: number): string => {
    if (sent.name.endsWith('Map')) return at === 0 ? '.keys()' : '[key]';
    return /(Set|Iterable|Stream)$/.test(sent.name) ? '[]' : '';
  };
  return {
    findings: [],
    parts: sent.args.map((type, at) => ({ step: stepOf(at), sent: type, taken: taken.args[at]! })),
  };
}
