// The errors that a procedure and its router list in `errors`.
import { ts } from 'ts-morph';
import { baseOf, chainOf, type ClassValue } from '../source/classes.js';
import { elementsOf, isText, propertyOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import { membersOf, OUR_PACKAGE, type Source } from '../source/source.js';
import { docsOf } from '../source/syntax.js';
import { calleeOf, identityOf, resolve, typeOf, type Value } from '../source/values.js';
import type { Method, RouterClass } from '../app/routers.js';

export interface ErrorTypes {
  reason: string;
  code: string;
  /** `undefined` for an error without a schema. */
  details: ts.Type | undefined;
  node: ts.Node;
  docs: string[] | undefined;
  /** Identifies the `defineError()` call that made the error, if the app has its source. */
  definition: string | undefined;
}

/** Returns a function that lists a method's errors together with those of its router classes, one for each reason. */
export function errorsOfRouter(source: Source, { chain }: RouterClass): (method: Method) => ErrorTypes[] {
  const shared = chain.flatMap((owner) =>
    decoratorsOf(source, owner)
      .applied.flatMap(({ name, args }) => (name === 'Router' ? resolve(source, args[0]) : []))
      .flatMap((options) => (options && !isText(source, options) ? listedIn(source, options, 'this router') : [])),
  );
  return ({ definition, label, node }) => {
    const byReason = new Map<string, ErrorTypes>();
    for (const error of [...shared, ...listedIn(source, definition, label)]) {
      const known = byReason.get(error.reason);
      if (!known) byReason.set(error.reason, error);
      else if (differ(known, error)) {
        const message = `${label} declares two different errors with the reason "${error.reason}", so the server would not start. Rename one, or drop it.`;
        source.report('error', 'duplicate-error', node, message);
      }
    }
    return [...byReason.values()];
  };
}

function differ(one: ErrorTypes, other: ErrorTypes): boolean {
  if (one.definition && other.definition) return one.definition !== other.definition;
  return one.code !== other.code || one.details !== other.details || !one.definition !== !other.definition;
}

function listedIn(source: Source, options: Value | undefined, owner: string): ErrorTypes[] {
  const values = propertyOf(source, options, 'errors').flatMap((list) => elementsOf(source, list));
  return values.flatMap((value) => {
    const type = typeOf(source, value);
    // A list that cannot be followed, such as a package's, may still have its members in its type.
    const classes = membersOf((source.checker.isArrayLikeType(type) && type.getNumberIndexType()) || type);
    return classes.flatMap((one): ErrorTypes[] => {
      const instance = one.getConstructSignatures()[0]?.getReturnType() ?? one;
      const [reason, code, details] = ['reason', 'code', 'details'].map((key) => source.typeAt(instance, key));
      if (!reason?.isStringLiteral() || !code?.isStringLiteral()) {
        const message = `The source does not tell the reason and code of an error in the "errors" of ${owner}. List classes from defineError(), made with literals, without widening their type.`;
        source.report('error', 'unclear-error', value.node, message);
        return [];
      }
      const hasDetails = details && !(details.flags & ts.TypeFlags.Undefined);
      const declaration = ts.isClassLike(value.node) ? value.node : value.holders?.at(-1)?.node.parent.parent;
      return [
        {
          reason: reason.value,
          code: code.value,
          details: hasDetails ? details : undefined,
          node: value.node,
          docs: docsOf(declaration),
          definition: definitionOf(source, value),
        },
      ];
    });
  });
}

function definitionOf(source: Source, value: Value): string | undefined {
  const last = ts.isClassLike(value.node) ? chainOf(source, value as ClassValue).at(-1)! : undefined;
  const base = last && baseOf(last.node);
  const [call] = base ? resolve(source, { node: base, scope: last.scope }) : [value];
  return call && source.nameIn(OUR_PACKAGE, calleeOf(source, call)) === 'defineError' ? identityOf(call) : undefined;
}

/** Returns a test for whether every result of an `errorFormatter` keeps a key of the default `data` unchanged. */
export function keptByFormatter(source: Source, formatted: ts.Type): (key: string) => boolean {
  const isDefault = (node: ts.Node): boolean => ['@trpc/server', OUR_PACKAGE].includes(source.packageOf(node) ?? '');
  const datas = membersOf(formatted).map((shape) => source.typeAt(shape, 'data'));
  const keeps = (data: ts.Type, key: string): boolean => {
    const declarations = data.getProperty(key)?.declarations;
    // An object with tRPC's own `stack` was spread from the default `data`, so it also has the keys that its type
    // omits.
    if (!declarations) return data.getProperty('stack')?.declarations?.some(isDefault) ?? false;
    const isCopy = (node: ts.Node): boolean =>
      ts.isPropertyAssignment(node) && new RegExp(`\\b(data|error)\\.${key}$`).test(node.initializer.getText());
    return declarations.every((node) => isDefault(node) || isCopy(node));
  };
  return (key) => datas.every((data) => data && membersOf(data).every((member) => keeps(member, key)));
}
