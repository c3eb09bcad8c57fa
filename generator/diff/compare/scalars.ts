import { isUnit, keyword, once, valueOf, type Member, type Type } from '../types.js';

const CASES = new Map<string, (text: string) => string>([
  ['Uppercase', (text) => text.toUpperCase()],
  ['Lowercase', (text) => text.toLowerCase()],
  ['Capitalize', (text) => text.charAt(0).toUpperCase() + text.slice(1)],
  ['Uncapitalize', (text) => text.charAt(0).toLowerCase() + text.slice(1)],
]);

/** Tells whether a member matches some strings but not all, as a template does. */
export const isPattern = (member: Member): boolean =>
  member.kind === 'template' || (member.kind === 'builtin' && CASES.has(member.name));

export const unitsOf = once((type: Type) => new Set(type.members.filter(isUnit).map(valueOf)));
const othersOf = once((type: Type) => type.members.filter((member) => !isUnit(member)));

/** Tells whether `type` has all values of `member`, without comparing their parts. */
export function includes(type: Type, member: Member): boolean {
  if (isUnit(member) && unitsOf(type).has(valueOf(member))) return true;
  return othersOf(type).some((other) => isWithin(member, other));
}

function isWithin(member: Member, other: Member): boolean {
  if (other === keyword('unknown')) return true;
  if (member.kind === 'literal') {
    if (other.kind === 'keyword') return other.name === typeof member.value;
    return typeof member.value === 'string' && isPattern(other) && spells(other, member.value);
  }
  if (member.kind === 'keyword') return member === other;
  if (member.kind === 'builtin' && member.name === '&')
    return member.args.some(({ members }) => members.every((part) => isWithin(part, other)));
  if (member.kind === 'template' && other.kind === 'template') {
    const isAlike = JSON.stringify(member.texts) === JSON.stringify(other.texts);
    return isAlike && member.holes.every((hole, at) => spellsAll(other.holes[at]!, hole));
  }
  return member.kind !== 'unreadable' && other === keyword(isPattern(member) ? 'string' : 'object');
}

/** Tells whether `text` is a value of `type`, written as a key or in a template. */
export const canSpell = (type: Type, text: string): boolean => type.members.some((member) => spells(member, text));

/** Tells whether `wide` allows every key or template part that `narrow` allows. */
export function spellsAll(wide: Type, narrow: Type): boolean {
  const isSameCase = (one: Member, other: Member): boolean =>
    one.kind === 'builtin' &&
    other.kind === 'builtin' &&
    one.name === other.name &&
    one.args.every((argument, at) => !!other.args[at] && spellsAll(other.args[at], argument));
  return (
    includes(wide, keyword('string')) ||
    narrow.members.every((one) => includes(wide, one) || wide.members.some((other) => isSameCase(one, other)))
  );
}

function spells(member: Member, text: string): boolean {
  if (member === keyword('string') || member === keyword('unknown')) return true;
  if (member === keyword('number')) return text.trim() !== '' && Number.isFinite(Number(text));
  if (member === keyword('bigint')) return /^-?\d+$/.test(text);
  if (member.kind === 'literal') return String(member.value) === text;
  if (member.kind === 'builtin')
    return CASES.get(member.name)?.(text) === text && member.args.every((argument) => canSpell(argument, text));
  if (member.kind !== 'template' || !text.startsWith(member.texts[0]!)) return false;
  // The offsets in `text` at which the template's parts so far can end.
  let reached = [member.texts[0]!.length];
  for (const [at, hole] of member.holes.entries()) {
    const after = member.texts[at + 1]!;
    const ends = Array.from({ length: text.length + 1 }, (_, end) => end).filter((end) => text.startsWith(after, end));
    reached = ends
      .filter((end) => reached.some((start) => start <= end && canSpell(hole, text.slice(start, end))))
      .map((end) => end + after.length);
  }
  return reached.includes(text.length);
}
