// What JSON.stringify does that a type does not show.
import { ts } from 'ts-morph';
import { resultByDefault } from '../compiler/internals.js';
import { keyword, object, type Shape } from '../model.js';
import { isFunction, isPublic } from '../shapes/fields.js';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import type { Serialization } from './serialization.js';

export const NO_VALUE = ts.TypeFlags.Undefined | ts.TypeFlags.Void | ts.TypeFlags.ESSymbolLike;

/** Whether JSON leaves out a field with this value, and writes `null` for it in an array. */
export function isNoValue(type: ts.Type): boolean {
  return (type.flags & NO_VALUE) !== 0 || ((type.flags & ts.TypeFlags.Object) !== 0 && isFunction(type));
}

/** The return type of `type`'s `toJSON()`. The first overload that needs no argument and no special `this` counts. */
export function jsonOf({ checker }: Source, type: ts.Type): ts.Type | undefined {
  const method = type.getProperty('toJSON');
  if (!method || method.flags & ts.SymbolFlags.Optional) return undefined;
  if (!isPublic(method) && method.valueDeclaration?.getSourceFile().isDeclarationFile) return checker.getAnyType();
  const signatures = checker.getTypeOfSymbol(method).getCallSignatures();
  const needsNothing = ({ parameters, thisParameter }: ts.Signature): boolean =>
    !thisParameter &&
    parameters.every(
      ({ valueDeclaration: node }) =>
        !node || !ts.isParameter(node) || !!node.dotDotDotToken || checker.isOptionalParameter(node),
    );
  const signature = signatures.find(needsNothing) ?? signatures.at(-1);
  return signature && resultByDefault(checker, signature);
}

/** Whether the `toJSON()` of `type` only hands the instance to class-transformer. */
export function serializesItself(type: ts.Type): boolean {
  const body = (type.getProperty('toJSON')?.valueDeclaration as ts.MethodDeclaration | undefined)?.body;
  return (
    body?.statements?.length === 1 && /^return (instance|class)ToPlain\(this\)/.test(body.statements[0]!.getText())
  );
}

/** The shape that JSON makes of a bigint. JSON fails on a bigint, unless the app adds `BigInt.prototype.toJSON`. */
export function bigintAsJson(source: Source, serialization: Serialization): Shape {
  const declared = jsonOf(source, source.checker.getApparentType(source.checker.getBigIntType()));
  const patch = source
    .filesContaining('BigInt.prototype')
    .flatMap((file) => findAll(file, ts.isExpressionStatement))
    .map((statement) => statement.getText())
    .find((text) => /BigInt\.prototype[^=]*toJSON/.test(text));
  const isNumber = declared ? declared.flags & ts.TypeFlags.NumberLike : /\bNumber\b|\bparseInt\b/.test(patch ?? '');
  const isText = declared ? declared.flags & ts.TypeFlags.StringLike : /\btoString\b|\bString\(|\$\{/.test(patch ?? '');
  const mayBeEither = declared?.isUnion() || (isNumber && isText);
  if (mayBeEither) return { kind: 'union', parts: [keyword('string'), keyword('number')] };
  if (isText || isNumber) return keyword(isText ? 'string' : 'number');
  return unsendable(
    keyword('never'),
    serialization,
    'JSON has no bigint, so a call that returns one fails. Send a string',
  );
}

export const recordOf = (shape: Shape): Shape => ({
  kind: 'object',
  fields: [],
  indexes: [{ key: keyword('string'), shape, readonly: false }],
});

/** What JSON makes of a built-in other than an array, or `undefined` if its type stays the same. */
export function builtinAsJson(name: string, serialization: Serialization): Shape | undefined {
  if (/^(Date|URL|String)$/.test(name)) return keyword('string');
  if (/^(Number|Boolean)$/.test(name)) return keyword(name.toLowerCase());
  if (/^(Object|Promise.*|Async.*)$/.test(name)) return undefined;
  if (name === 'Buffer') {
    const bytes: Shape = { kind: 'array', readonly: false, element: keyword('number') };
    return object([
      { key: 'type', shape: { kind: 'literal', text: "'Buffer'" } },
      { key: 'data', shape: bytes },
    ]);
  }
  if (/^Big.*Array$/.test(name))
    return unsendable(
      keyword('never'),
      serialization,
      `JSON has no bigint, so a call that returns a ${name} fails. Send an array of strings`,
    );
  if (/\d+(Clamped)?Array$/.test(name))
    return unsendable(
      recordOf(keyword('number')),
      serialization,
      `JSON sends a ${name} as an object with a key for each element. Send an array or a string`,
    );
  const text = `JSON sends every ${name} as {}, without its content. Send plain objects and arrays`;
  return unsendable(keyword('object'), serialization, text, SUPERJSON_KEEPS.test(name));
}

/** The built-ins that superjson gives back as they were. */
export const SUPERJSON_KEEPS = /^(Date|URL|RegExp|Error|(Readonly)?(Map|Set|Array)|\w+\d+(Clamped)?Array)$/;

function unsendable(shape: Shape, serialization: Serialization, text: string, superjsonHelps = true): Shape {
  const advice = serialization.isInInstance
    ? ', or return a plain object: superjson does not look into a class instance'
    : ', or set superjson as the transformer';
  return { ...shape, caveats: [{ code: 'unsendable', text: `${text}${superjsonHelps ? advice : ''}.` }] };
}
