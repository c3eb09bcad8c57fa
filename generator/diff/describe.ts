// Formats types and names for a report, each short and on one line.
import { quote } from '../print/words.js';
import type { ListMember, Member, ObjectMember, Type } from './types.js';

const WIDTH = 80;

/**
 * Escapes the text that a terminal or a CI runner would interpret: control characters, direction marks and the `##[` of
 * a log command.
 */
export function inert(text: string): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]|(?<=#)#(?=\w*\[)/gu, escape);
}

export const quoted = (text: string): string => inert(quote(text));

const isName = (key: string): boolean => /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(key);

/** Formats a field's key as a step in a place such as `output.items[].price`. */
export const stepTo = (key: string): string => (isName(key) ? `.${key}` : `[${quoted(key)}]`);

export const describe = (type: Type, depth = 0): string => shorten(describeMembers(type.members, depth), ' | ');

/** Describes each member of a union separately. */
export function describeMembers(members: Member[], depth = 0): string[] {
  const texts = new Set(members.map((member) => describeMember(member, depth)));
  if (texts.has('true') && texts.delete('false')) return [...texts].map((text) => (text === 'true' ? 'boolean' : text));
  return texts.size === 0 ? ['never'] : [...texts];
}

function describeMember(member: Member, depth: number): string {
  switch (member.kind) {
    case 'keyword':
      return member.name;
    case 'literal':
      if (typeof member.value === 'string') return quoted(member.value);
      return typeof member.value === 'bigint' ? `${member.value}n` : String(member.value);
    case 'template': {
      const texts = member.texts.map((text) => quoted(text).slice(1, -1));
      return `\`${texts[0]}${member.holes.map((hole, at) => `\${${describe(hole)}}${texts[at + 1]}`).join('')}\``;
    }
    case 'unreadable':
      return inert(member.text.replace(/\s+/g, ' ').slice(0, WIDTH));
    case 'builtin': {
      const args = member.args.map((type) => (depth > 2 ? '…' : describe(type, depth + 1)));
      if (member.name === '&') return args.join(' & ');
      return args.length > 0 ? `${member.name}<${args.join(', ')}>` : member.name;
    }
    case 'list':
      return depth > 2 ? '[…]' : describeList(member, depth);
    case 'object':
      return describeObject(member, depth);
  }
}

function describeList({ head, required, rest, tail }: ListMember, depth: number): string {
  const element = (type: Type): string => describe(type, depth + 1);
  const array = rest && (describeMembers(rest.members, 3).length > 1 ? `(${element(rest)})[]` : `${element(rest)}[]`);
  if (array && head.length + tail.length === 0) return array;
  const first = head.map((type, at) => element(type) + (at < required ? '' : '?'));
  return `[${shorten([...first, ...(array ? [`...${array}`] : []), ...tail.map(element)], ', ')}]`;
}

function describeObject({ fields, indexes }: ObjectMember, depth: number): string {
  if (fields.size + indexes.length === 0) return '{}';
  if (depth > 1) return '{…}';
  const parts = [
    ...[...fields].map(
      ([key, { type, optional }]) => `${isName(key) ? key : quoted(key)}${optional ? '?' : ''}: ${describe(type, 2)}`,
    ),
    ...indexes.map(({ key, value }) => `[key: ${describe(key)}]: ${describe(value, 2)}`),
  ];
  return `{ ${shorten(parts, '; ')} }`;
}

function shorten(parts: string[], separator: string): string {
  let length = 0;
  const kept = parts.filter((part, at) => (length += part.length + separator.length) <= WIDTH || at === 0);
  return [...kept, ...(kept.length < parts.length ? ['…'] : [])].join(separator);
}
