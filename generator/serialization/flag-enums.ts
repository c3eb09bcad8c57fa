// TypeScript lets a numeric enum hold any number, and an enum of bit flags does: `Read | Write` is no member.
import { ts } from 'ts-morph';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';

const BITWISE = /^(\||\^|<<)=?$/;
const known = new WeakMap<ts.Type, boolean>();

const isBitwise = (node: ts.Node): node is ts.BinaryExpression =>
  ts.isBinaryExpression(node) && BITWISE.test(node.operatorToken.getText());

/** The members of `union` that make up whole enums of bit flags. */
export function flagMembersOf(source: Source, union: ts.UnionType): ts.Type[] {
  return union.types.filter((member) => {
    if (!(member.flags & ts.TypeFlags.EnumLiteral) || !member.isNumberLiteral()) return false;
    const whole = source.checker.getBaseTypeOfLiteralType(member);
    if (!whole.isUnion()) return false;
    if (!known.has(whole)) known.set(whole, isFlagEnum(source, whole));
    return known.get(whole) && whole.types.every((one) => union.types.includes(one));
  });
}

/** Whether the enum's values are three or more single bits, or its declaration or the app combines its members. */
function isFlagEnum(source: Source, type: ts.UnionType): boolean {
  const values = type.types.map((member) => (member.isNumberLiteral() ? member.value : NaN)).filter((one) => one !== 0);
  if (values.length >= 3 && values.every((value) => Number.isInteger(Math.log2(value)))) return true;
  if (type.symbol.declarations?.some((node) => findAll(node, isBitwise).length > 0)) return true;
  const isOfEnum = (node: ts.Node): boolean =>
    source.checker.getBaseTypeOfLiteralType(source.checker.getTypeAtLocation(node)) === type;
  return source
    .filesContaining(type.symbol.name)
    .some((file) => findAll(file, isBitwise).some(({ left, right }) => isOfEnum(left) || isOfEnum(right)));
}
