// Checks a method against its `input` and `output` schemas. tsc does not compare a decorator with the method under it.
import { ts } from 'ts-morph';
import type { InputParameter, MethodTypes, Schema } from '../app/method-types.js';
import type { Method } from '../app/routers.js';
import { membersOf, type Source } from '../source/source.js';
import { isFunctionNode, returnsOf } from '../source/syntax.js';
import { findMismatch, literalsIn } from './find-mismatch.js';

export const MISMATCHES = ['input-mismatch', 'output-mismatch'];

export function checkSchemas(source: Source, method: Method, types: MethodTypes): void {
  const { input, output, parameters, results, isCheckedLater } = types;
  // A pipe may turn the value into anything.
  const unpiped = parameters.filter(({ pipes }) => pipes.length === 0);
  if (input) for (const parameter of unpiped) checkParameter(source, method, parameter, input);
  if (!output || isCheckedLater || onlyThrows(method)) return;
  let written: ts.Type[] | undefined;
  const literals = (): ts.Type[] => (written ??= method.node.type ? [] : literalsIn(source, method.node));
  const reason = results.map(({ type }) => findMismatch(source, type, takenBy(source, output), literals)).find(Boolean);
  if (!reason) return;
  const message = `What ${method.label} ${method.type === 'subscription' ? 'emits' : 'returns'} does not fit its output schema: ${reason}. Such a call fails at run time. Change the method or the schema.`;
  source.report('warning', 'output-mismatch', method.node, message);
}

/**
 * The type that an `output` parser accepts. For a function of the app this is its parameter, as it may convert the
 * value.
 */
function takenBy(source: Source, { parser, accepts }: Schema): ts.Type {
  const isSchema = source.typeAt(parser, '~standard') !== undefined;
  const candidates = isSchema ? [] : [parser, ...['parse', 'parseAsync'].map((name) => source.typeAt(parser, name))];
  const signature = candidates.map((fn) => fn?.getCallSignatures().at(-1)).find(Boolean);
  if (!signature?.declaration || !source.isAppCode(signature.declaration)) return accepts;
  const [value] = signature.parameters;
  return value ? source.checker.getTypeOfSymbol(value) : source.checker.getUnknownType();
}

/** Whether the method always throws. The compiler infers `void` for such a method. */
function onlyThrows({ node }: Method): boolean {
  if (node.type || node.asteriskToken || !isFunctionNode(node)) return false;
  const last = node.body.statements.at(-1);
  return last !== undefined && ts.isThrowStatement(last) && returnsOf(node).length === 0;
}

function checkParameter(source: Source, { label }: Method, { node, type, key }: InputParameter, input: Schema): void {
  const { checker } = source;
  let given = [input.gives];
  if (key !== undefined && !(input.gives.flags & ts.TypeFlags.Any)) {
    const values = membersOf(input.gives).map((member) => source.typeAt(member, key) ?? member.getStringIndexType());
    // tRPC adds this key to the input of a subscription that resumes.
    if (!values.some(Boolean) && key !== 'lastEventId') {
      const message = `The input schema of ${label} has no key "${key}", so this parameter is always undefined. Fix the key or the schema.`;
      return source.report('warning', 'input-mismatch', node, message);
    }
    given = values.map((value) => value ?? checker.getUndefinedType());
  }
  const arriving = given
    .flatMap(membersOf)
    .filter(({ flags }) => !(node.initializer && flags & ts.TypeFlags.Undefined));
  const reason = arriving.map((one) => findMismatch(source, one, type, () => [])).find(Boolean);
  if (!reason) return;
  const message = `The parameter "${node.name.getText()}" of ${label} does not accept what the input schema gives: ${reason}. Change its type or the schema.`;
  source.report('warning', 'input-mismatch', node, message);
}
