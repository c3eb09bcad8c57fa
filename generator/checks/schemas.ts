// Decorators are not checked against the method under them, so the two can drift apart without tsc noticing.
import { ts } from 'ts-morph';
import type { InputParameter, MethodTypes, Schema } from '../app/method-types.js';
import type { Method } from '../app/routers.js';
import { decoratorsOf } from '../source/decorators.js';
import { membersOf, type Source } from '../source/source.js';
import { isFunctionNode, returnsOf } from '../source/syntax.js';
import { findMismatch, literalsIn } from './find-mismatch.js';

export const MISMATCHES = ['input-mismatch', 'output-mismatch'];

export function checkSchemas(source: Source, method: Method, types: MethodTypes): void {
  const { input, output, parameters, results, isCheckedLater } = types;
  for (const parameter of parameters) {
    // A pipe may turn the value into anything, and may be what validates it.
    if (parameter.hasPipes) continue;
    if (input) checkParameter(source, method, parameter, input);
    else checkValidated(source, method, parameter);
  }
  if (!output || isCheckedLater || onlyThrows(method)) return;
  let written: ts.Type[] | undefined;
  const literals = (): ts.Type[] => (written ??= method.node.type ? [] : literalsIn(source, method.node));
  const reason = results.map(({ type }) => findMismatch(source, type, output.accepts, literals)).find(Boolean);
  if (!reason) return;
  const message = `What ${method.label} ${method.type === 'subscription' ? 'emits' : 'returns'} does not fit its output schema: ${reason}. Such a call fails at run time. Change the method or the schema.`;
  source.report('warning', 'output-mismatch', method.node, message);
}

/** The compiler takes such a method to return `void`. */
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

function checkValidated(source: Source, { label, node: method, scope }: Method, { node, type }: InputParameter): void {
  if (type.flags & ts.TypeFlags.Unknown) return;
  const owners = [method, method.parent].flatMap((owner) => decoratorsOf(source, { node: owner, scope }).applied);
  const pipes = owners.flatMap(({ name, args }) => (name === 'nest:UsePipes' ? args : []));
  // Nest's own pipe checks only classes; of any other, nothing is known.
  if (pipes.some((pipe) => !/\bValidationPipe\b/.test(pipe.node.getText()))) return;
  const isDto = hasRules(source, type.getNonNullableType());
  if (isDto && (pipes.length > 0 || source.files.some(({ text }) => /\b(useGlobalPipes|APP_PIPE)\b/.test(text))))
    return;
  const remedy = isDto ? 'Bind a ValidationPipe' : 'Add an "input" schema, or use a DTO class with a ValidationPipe';
  const message = `Nothing validates the parameter "${node.name.getText()}" of ${label}, so a client can send anything. ${remedy}.`;
  source.report('warning', 'unvalidated-input', node, message);
}

/** Whether `type` is a class that a validation pipe can check: one with decorated fields, or made by a package. */
function hasRules(source: Source, type: ts.Type): boolean {
  const declaration = type.symbol?.valueDeclaration;
  if (!declaration || !ts.isClassLike(declaration)) return false;
  if (!source.isAppCode(declaration) || declaration.heritageClauses?.[0]?.token === ts.SyntaxKind.ExtendsKeyword)
    return true;
  return declaration.members.some((member) => ts.canHaveDecorators(member) && ts.getDecorators(member) !== undefined);
}
