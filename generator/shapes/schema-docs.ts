// Turns zod's `.describe()` and `.meta()` into the lines of a JSDoc comment.
import { ts } from 'ts-morph';
import { propertyOf, textOf } from '../source/collections.js';
import { flagOf } from '../source/constants.js';
import type { Source } from '../source/source.js';
import { resolve, type Value } from '../source/values.js';

/** The methods whose result is a different value, to which the description of their receiver does not apply. */
const DERIVES = /^(array|pick|omit|extend|safeExtend|merge|partial|required|keyof|or|and|extract|exclude|unwrap)$/;
const MAX_CHAIN = 100;

/** A field is read again for each schema that is derived from its object. */
const known = new WeakMap<Source, Map<ts.Node, string[] | undefined>>();

/** Returns the comment for the zod schema that `declaration` holds. */
export function schemaDocsOf(source: Source, declaration: ts.Node | undefined): string[] | undefined {
  const schema = declaration && schemaIn(declaration);
  if (!schema) return undefined;
  const docs = known.get(source) ?? known.set(source, new Map()).get(source)!;
  if (!docs.has(schema)) docs.set(schema, readChain(source, schema));
  return docs.get(schema);
}

/** As in zod, the last call in a chain wins. */
function readChain(source: Source, schema: ts.Node): string[] | undefined {
  let node = schema;
  let scope: Value['scope'];
  let description: string | undefined;
  let deprecation: string | false | undefined;
  for (let step = 0; step < MAX_CHAIN; step++) {
    // Resolving a method call is costly, so only other expressions, such as the name of a constant, are resolved.
    if (!isMethodCall(node)) {
      const [value, other] = resolve(source, { node, scope });
      if (!value || other || value.type || !isMethodCall(value.node)) break;
      ({ node, scope } = value);
    }
    const { expression: callee, arguments: args } = node as MethodCall;
    const method = callee.name.text;
    if (DERIVES.test(method)) break;
    if ((method === 'describe' || method === 'meta') && args[0] && source.nameIn('zod', source.symbolOf(callee))) {
      const argument = { node: args[0], scope };
      if (method === 'describe') description ??= textOf(source, argument);
      else {
        const [text, other] = propertyOf(source, argument, 'description');
        description ??= other ? undefined : textOf(source, text);
        deprecation ??= deprecationIn(source, argument);
      }
    }
    node = callee.expression;
  }
  const lines = [
    ...(description?.trim() ? asCommentText(description) : []),
    ...(typeof deprecation === 'string' ? [`@deprecated ${asCommentText(deprecation).join(' ')}`.trim()] : []),
  ];
  return lines.length > 0 ? lines : undefined;
}

type MethodCall = ts.CallExpression & { expression: ts.PropertyAccessExpression };

function isMethodCall(node: ts.Node): node is MethodCall {
  return ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression);
}

function schemaIn(declaration: ts.Node): ts.Node | undefined {
  if (ts.isShorthandPropertyAssignment(declaration)) return declaration.name;
  return ts.isPropertyAssignment(declaration) || ts.isVariableDeclaration(declaration)
    ? declaration.initializer
    : undefined;
}

/** Returns the reason (empty for `true`), `false` if the metadata turns `deprecated` off, or else `undefined`. */
function deprecationIn(source: Source, metadata: Value): string | false | undefined {
  const values = propertyOf(source, metadata, 'deprecated');
  if (values.every((value) => !value)) return undefined;
  return textOf(source, values[0]) ?? (flagOf(source, values) === true && '');
}

/** Escapes what would end the comment or start a tag. An editor renders the comment as Markdown and hides the `\`. */
function asCommentText(text: string): string[] {
  const escaped = text.replaceAll('*/', '*\\/').replace(/(?<!\w)@/g, '\\@');
  return escaped.trim().split(/\r\n?|[\n\u2028\u2029]/);
}
