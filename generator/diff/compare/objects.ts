import type { ApiChangeCode } from '../change.js';
import { describe, stepTo } from '../describe.js';
import { defined, has, isNever, type Field, type ObjectMember, type Type } from '../types.js';
import { oldThenNew, type Direction, type Pairing } from './pairing.js';
import { canSpell, spellsAll } from './scalars.js';

/** The compiler gives each member of an inferred union the others' keys, as `key?: undefined`. */
export const isBlank = ({ type, optional }: Field): boolean =>
  isNever(defined(type)) && (optional || has(type, 'undefined'));

const describeField = ({ type, optional }: Field): string =>
  optional ? `optional ${describe(defined(type))}` : describe(type);

const valuesAt = ({ indexes }: ObjectMember, key: string): Type[] =>
  indexes.filter((index) => canSpell(index.key, key)).map(({ value }) => value);

/** Pairs the fields of two objects. `isKept` tells whether another member of the sender's union still has a field. */
export function pairObjects(
  direction: Direction,
  sent: ObjectMember,
  taken: ObjectMember,
  isKept: (key: string) => boolean,
): Pairing {
  const pairing: Pairing = { findings: [], parts: [] };
  const isInput = direction === 'input';
  const [before, after] = oldThenNew(direction, sent, taken);
  const note = (key: string, breaking: boolean, code: ApiChangeCode, message: () => string): void =>
    void pairing.findings.push({ step: stepTo(key), breaking, code, message });
  const compare = (key: string, from: Type, to: Type): void =>
    void pairing.parts.push({ step: stepTo(key), sent: from, taken: to });

  for (const [key, was] of before.fields) {
    const now = after.fields.get(key);
    if (now && (isBlank(was) || !isBlank(now))) {
      const [from, to] = oldThenNew(direction, was, now);
      if (was.optional !== now.optional) {
        const word = now.optional ? 'optional' : 'required';
        const message = (): string => `is now ${word} (${describeField(was)} → ${describeField(now)})`;
        note(key, from.optional, `field-${word}`, message);
      }
      if (from.optional || to.optional) compare(key, defined(from.type), defined(to.type));
      else compare(key, from.type, to.type);
    } else if (isBlank(was)) {
      for (const value of isInput ? [] : valuesAt(after, key)) compare(key, defined(value), defined(was.type));
    } else if (isInput && !now && valuesAt(after, key).length > 0 && valuesAt(before, key).length === 0) {
      for (const value of valuesAt(after, key)) compare(key, was.optional ? defined(was.type) : was.type, value);
    } else if (isInput || !was.optional || !isKept(key) || valuesAt(after, key).length > 0) {
      const effect = isInput ? ', so what a client sends is ignored' : '';
      note(key, true, 'field-removed', () => `is gone${effect} (was ${describe(was.type)})`);
    }
  }

  for (const [key, now] of after.fields) {
    if (before.fields.has(key)) continue;
    const isRequired = isInput && !now.optional;
    const message = (): string => `is a new ${isRequired ? 'required ' : ''}field (${describe(now.type)})`;
    if (isRequired || !isBlank(now)) note(key, isRequired, isRequired ? 'field-required' : 'field-added', message);
    for (const value of isRequired ? [] : valuesAt(before, key)) {
      if (isInput) compare(key, defined(value), now.type);
      else if (!isBlank(now)) compare(key, now.optional ? defined(now.type) : now.type, value);
    }
  }
  pairIndexes(direction, sent, taken, pairing);
  return pairing;
}

function pairIndexes(
  direction: Direction,
  sent: ObjectMember,
  taken: ObjectMember,
  { findings, parts }: Pairing,
): void {
  const [before, after] = oldThenNew(direction, sent, taken);
  const note = (breaking: boolean, code: ApiChangeCode, message: () => string): void =>
    void findings.push({ step: '[key]', breaking, code, message });
  const keysOf = ({ indexes }: ObjectMember): string => indexes.map(({ key }) => describe(key)).join(' | ');
  const valuesOf = ({ indexes }: ObjectMember): string => indexes.map(({ value }) => describe(value)).join(' | ');
  if (before.indexes.length + after.indexes.length === 0) return;
  if (after.indexes.length === 0)
    return note(true, 'field-removed', () => `other keys are gone (were ${valuesOf(before)})`);
  if (before.indexes.length === 0) return note(false, 'field-added', () => `other keys are new (${valuesOf(after)})`);

  const covers = (wide: ObjectMember, narrow: ObjectMember): boolean =>
    narrow.indexes.every(({ key }) => wide.indexes.some((other) => spellsAll(other.key, key)));
  const [keepsAll, addsNone] = [covers(after, before), covers(before, after)];
  if (!keepsAll || !addsNone) {
    const code = keepsAll ? 'type-widened' : addsNone ? 'type-narrowed' : 'type-changed';
    note(!covers(taken, sent), code, () => `has other keys (${keysOf(before)} → ${keysOf(after)})`);
  }
  for (const to of taken.indexes) {
    const same = sent.indexes.filter(({ key }) => spellsAll(key, to.key) && spellsAll(to.key, key));
    // If the sender has no index signature with the same key type, any of its index signatures may hold such keys.
    for (const from of same.length > 0 ? same : sent.indexes)
      parts.push({ step: '[key]', sent: from.value, taken: to.value });
  }
}
