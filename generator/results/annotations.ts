// Finds the type annotations and casts that hide part of a result from the generated type.
import { ts } from 'ts-morph';
import type { Caveat } from '../model.js';
import { jsonOf } from '../serialization/json.js';
import { holdsRichValue } from '../serialization/sent-fields.js';
import { unclear, type Serialization } from '../serialization/serialization.js';
import { iterated } from '../shapes/builtins.js';
import { zodDtoOf } from '../shapes/parsers.js';
import type { Source } from '../source/source.js';
import { findAll, innerOf, isFunctionNode, keyOf, outsideFunctions, returnsOf } from '../source/syntax.js';
import { extraFieldsOf } from './extra-fields.js';

/** Follows what `method` returns or yields back through variables, literals and the app's functions. */
export function hiddenByAnnotations(source: Source, serialization: Serialization, method: ts.Node): Caveat[] {
  const { checker } = source;
  const caveats: Caveat[] = [];
  const visited = new Set<ts.Node>();
  const isSentOtherwise = (type: ts.Type): boolean =>
    !serialization.serializer &&
    (!!jsonOf(source, type) ||
      (serialization.format === 'superjson' && !zodDtoOf(source, type) && holdsRichValue(source, type)));

  /** `annotation` names the annotation for a message, such as "The return type of find". */
  const compare = (annotation: string, declared: ts.Type, written: ts.Expression, path: string[]): void => {
    let value = written;
    for (let inner = innerOf(value); inner; inner = innerOf(value)) value = inner;
    // The type of a conditional expression keeps only the branch that has the fewest fields.
    if (ts.isConditionalExpression(value))
      return [value.whenTrue, value.whenFalse].forEach((one) => compare(annotation, declared, one, path));
    const actual = source.awaited(checker.getTypeAtLocation(value));
    const { fields, instances } = extraFieldsOf(source, actual, source.awaited(declared), serialization.serializer);
    const placeOf = (key: string): string | undefined => [...path, key].filter(Boolean).join('.') || undefined;
    const text = `${annotation} lacks it, but the value has it, and it is sent. Remove it from the value, or add an output schema.`;
    const asPlain = unclear(
      `${annotation} has a plain object where the value is a class instance, which is sent in another form. Name the class there, or add an output schema.`,
    );
    caveats.push(
      ...fields.map((key) => ({ code: 'hidden-field', key: placeOf(key), text })),
      ...instances.filter(({ type }) => isSentOtherwise(type)).map(({ key }) => ({ ...asPlain, key: placeOf(key) })),
    );
  };

  const visitFunction = (fn: ts.Node | undefined, path: string[]): void => {
    if (!fn || !isFunctionNode(fn) || visited.has(fn)) return;
    visited.add(fn);
    const annotated = fn.type && checker.getTypeFromTypeNode(fn.type);
    const declared = annotated && fn.asteriskToken ? iterated(source, annotated) : annotated;
    const values = fn.asteriskToken
      ? findAll(fn.body, ts.isYieldExpression, outsideFunctions).map((one) =>
          one.asteriskToken ? undefined : one.expression,
        )
      : returnsOf(fn);
    const annotation = `The return type of ${ts.getNameOfDeclaration(fn)?.getText() ?? 'a function'}`;
    for (const value of values.filter((one) => !!one)) {
      if (declared) compare(annotation, declared, value, path);
      visit(value, path, declared !== undefined);
    }
  };

  /** `isCompared`: an annotation around `node` was compared with the value inside any cast. */
  const visit = (node: ts.Expression, path: string[], isCompared = false): void => {
    const isCast = ts.isAssertionExpression(node) && !ts.isConstTypeReference(node.type);
    if (isCast && !isCompared) compare('The type in a cast', checker.getTypeAtLocation(node), node, path);
    const inner = innerOf(node);
    if (inner) visit(inner, path, isCompared || isCast);
    else if (ts.isConditionalExpression(node))
      [node.whenTrue, node.whenFalse].forEach((one) => visit(one, path, isCompared));
    else if (ts.isArrayLiteralExpression(node)) node.elements.forEach((one) => visit(one, path));
    else if (ts.isSpreadElement(node)) visit(node.expression, path);
    else if (ts.isObjectLiteralExpression(node)) {
      for (const member of node.properties) {
        if (ts.isSpreadAssignment(member)) visit(member.expression, path);
        else if (ts.isPropertyAssignment(member))
          visit(member.initializer, [...path, keyOf(checker, member.name) ?? '']);
        else if (ts.isShorthandPropertyAssignment(member)) visit(member.name, [...path, member.name.text]);
      }
    } else if (ts.isCallExpression(node)) {
      // The callee is found by its symbol, as resolving the call would type-check its arguments.
      const callee = source.symbolOf(node.expression)?.valueDeclaration;
      visitFunction((callee as ts.VariableDeclaration | undefined)?.initializer ?? callee, path);
      const isMap =
        callee &&
        source.program.isSourceFileDefaultLibrary(callee.getSourceFile()) &&
        (callee as ts.NamedDeclaration).name?.getText() === 'map';
      if (isMap) visitFunction(node.arguments[0], path);
    } else if (ts.isIdentifier(node)) {
      const variable = source.symbolOf(node)?.valueDeclaration;
      if (!variable || !ts.isVariableDeclaration(variable) || !variable.initializer || visited.has(variable)) return;
      visited.add(variable);
      if (variable.type)
        compare(`The type of ${node.text}`, checker.getTypeFromTypeNode(variable.type), variable.initializer, path);
      visit(variable.initializer, path, variable.type !== undefined);
    }
  };

  visitFunction(method, []);
  return caveats;
}
