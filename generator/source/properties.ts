import { ts } from 'ts-morph';
import { assignmentsTo } from './changes.js';
import { conditionalIf, typeOf, type Value, type Values } from './scopes.js';
import { membersOf, type Source } from './source.js';
import { keyOf } from './syntax.js';

/** Looks for the same key in a value that is spread into the object. */
type InSpread = (spread: Value) => Values;

/** What `owner[key]` may be, for an owner that is resolved already. */
export function ownProperty(source: Source, owner: Value, key: string, inSpread: InSpread): Values {
  const first =
    owner.type || !ts.isObjectLiteralExpression(owner.node)
      ? propertyByType(source, owner, key)
      : propertyOfLiteral(source, owner, key, inSpread);
  return [...first, ...assignedLater(source, owner, key)];
}

function propertyOfLiteral(source: Source, { node, scope }: Value, key: string, inSpread: InSpread): Values {
  const found: Values = [];
  for (const member of (node as ts.ObjectLiteralExpression).properties.toReversed()) {
    if (ts.isSpreadAssignment(member)) {
      const spread = inSpread({ node: member.expression, scope });
      found.push(...conditionalIf(!spread.every(Boolean), spread.filter(Boolean)));
      if (spread.every(Boolean)) return found;
    } else if (keyOf(source.checker, member.name) === key) {
      if (ts.isPropertyAssignment(member)) return [...found, { node: member.initializer, scope }];
      return [...found, { node: ts.isShorthandPropertyAssignment(member) ? member.name : member, scope }];
    }
  }
  return [...found, undefined];
}

function propertyByType(source: Source, value: Value, key: string): Values {
  const place = { node: value.node, scope: value.scope };
  return membersOf(source.awaited(typeOf(source, value))).flatMap((owner): Values => {
    const isOpen = owner.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.NonPrimitive);
    const type = isOpen ? source.checker.getAnyType() : (source.typeAt(owner, key) ?? owner.getStringIndexType());
    if (!type) return [undefined];
    if (type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown)) return [{ ...place, type }, undefined];
    const present = type.getNonNullableType();
    if (present.flags & ts.TypeFlags.Never) return [undefined];
    return present === type ? [{ ...place, type }] : [{ ...place, type: present }, undefined];
  });
}

function assignedLater(source: Source, owner: Value, key: string): Values {
  return assignmentsTo(source, owner).flatMap((assignment): Values => {
    if (assignment.key === undefined) return [{ node: assignment.node, type: source.checker.getAnyType() }];
    return assignment.key === key ? [assignment.value] : [];
  });
}
