import { ts } from 'ts-morph';
import { withoutContext } from '../compiler/internals.js';
import { iterated } from '../shapes/builtins.js';
import { parserTypes, zodDtoOf, type ParserTypes } from '../shapes/parsers.js';
import { elementsOf, isText, propertyOf, textOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { isFunctionNode, returnsOf } from '../source/syntax.js';
import { resolve, resolveParameters, typeOf, type Value } from '../source/values.js';
import { responsesOf, eventsOf, type ResultType } from './result-types.js';
import { constructorArgumentsOf, instanceTypeOf, makerOf } from './enhancers.js';
import type { Method } from './routers.js';

export interface Schema extends ParserTypes {
  value: Value;
  parser: ts.Type;
}

/** A parameter with `@Input()`. */
export interface InputParameter {
  node: ts.ParameterDeclaration;
  type: ts.Type;
  key: string | undefined;
  pipes: Value[];
  /** The type that a client sends, if a pipe or a DTO of nestjs-zod converts it to `type`. */
  accepts: ts.Type | undefined;
}

/** The compiler's types for one decorated method. */
export interface MethodTypes {
  input: Schema | undefined;
  output: Schema | undefined;
  parameters: InputParameter[];
  results: ResultType[];
  /** The types that the `output` schema gives. Unset if there is no such schema. */
  validatedResults: ResultType[] | undefined;
  /** Whether the `output` schema gets something other than `results`: a whole stream, or an interceptor's result. */
  isCheckedLater: boolean;
}

export function typesOfMethod(source: Source, method: Method): MethodTypes {
  const [input, output] = [schemaOf(source, method, 'input'), schemaOf(source, method, 'output')];
  const signature = method.signature();
  const returned =
    forwardedResult(source, method, signature) ?? signature?.getReturnType() ?? source.checker.getAnyType();
  const results = method.type === 'subscription' ? eventsOf(source, returned) : responsesOf(source, returned);
  if (!results) {
    const message = `${method.label} is a subscription but returns ${source.checker.typeToString(returned)}. Return an async iterable or an Observable.`;
    source.report('error', 'not-a-stream', method.node, message);
  }
  const takesStream = !!output && method.type === 'subscription' && iterated(source, output.gives) !== undefined;
  const kinds = [...new Set(results?.map(({ tracked }) => tracked))];
  const validatedResults = takesStream
    ? eventsOf(source, output.gives)
    : output && kinds.map((tracked) => ({ type: output.gives, tracked }));
  const parameters = inputParameters(source, method, signature, input);
  return { input, output, parameters, results: results ?? [], validatedResults, isCheckedLater: takesStream };
}

/**
 * Fast path for a method whose body ends in `return call()`: the call's type is the method's return type. Asking for
 * the method's signature would also type-check the call's arguments, which matter only to a generic or overloaded
 * callee.
 */
function forwardedResult(
  source: Source,
  { node, scope }: Method,
  signature: ts.Signature | undefined,
): ts.Type | undefined {
  const isGeneric = scope || node.typeParameters || (node.parent as ts.ClassLikeDeclaration).typeParameters;
  if (node.type || node.asteriskToken || isGeneric || !signature || !isFunctionNode(node)) return undefined;
  const [returned, ...others] = returnsOf(node);
  if (!returned || others.length > 0 || returned.parent !== node.body.statements.at(-1)) return undefined;
  const call = ts.isAwaitExpression(returned) ? returned.expression : returned;
  // What `this.method()` gives may depend on the subclass.
  if (!ts.isCallExpression(call) || /^(this|super)\.\w+$/.test(call.expression.getText())) return undefined;
  const type = source.checker.getTypeAtLocation(call);
  // A method's return type widens a literal, so only object and union types take the fast path.
  return type.flags & ts.TypeFlags.StructuredType ? source.checker.getWidenedType(type) : undefined;
}

/**
 * Whether a parameter's annotation is `z.infer<typeof schema>`. Resolving that makes the checker build the whole schema
 * type, so the caller reuses the schema's output type.
 */
function isInferredFrom(
  source: Source,
  { type, questionToken, initializer }: ts.ParameterDeclaration,
  schema: Value,
): boolean {
  if (
    !type ||
    questionToken ||
    initializer ||
    schema.scope ||
    !/^z\.(infer|output)<typeof [\w.$]+>$/.test(type.getText())
  )
    return false;
  const { exprName } = (type as ts.TypeReferenceNode).typeArguments![0] as ts.TypeQueryNode;
  const symbol = source.symbolOf(exprName);
  return symbol !== undefined && symbol === source.symbolOf(schema.node);
}

/** Returns what the `input` or `output` option of a method may be, without computing any type. */
export function schemaValuesOf(source: Source, { definition }: Method, key: 'input' | 'output'): (Value | undefined)[] {
  return propertyOf(source, definition, key).flatMap((one) => resolveParameters(source, one));
}

function schemaOf(source: Source, method: Method, key: 'input' | 'output'): Schema | undefined {
  const { definition, label, node } = method;
  const [value, ...others] = schemaValuesOf(source, method, key);
  if (others.some((other) => other?.node !== value?.node)) {
    const message = `The source does not tell which "${key}" schema ${label} has. Give the decorator an object literal, or a constant that holds one.`;
    source.report('error', 'unclear-schema', definition?.node ?? node, message);
    return undefined;
  }
  if (!value) return undefined;
  const { node: schema } = value;
  // Only a call is read without its contextual type. A parser function needs that context for its parameter.
  const isMember = ts.isCallExpression(schema) && ts.isPropertyAssignment(schema.parent);
  const parser = isMember ? withoutContext(schema.parent.parent, () => typeOf(source, value)) : typeOf(source, value);
  const types = parserTypes(source, parser);
  if (types) return { ...types, value, parser };
  const message = `The "${key}" of ${label} is not a schema whose type can be read. Pass a parser that tRPC accepts, without widening its type.`;
  source.report('error', 'unclear-schema', value.node, message);
  return undefined;
}

function inputParameters(
  source: Source,
  method: Method,
  signature: ts.Signature | undefined,
  input: Schema | undefined,
): InputParameter[] {
  const parameters = method.node.parameters.filter(({ name }) => name.getText() !== 'this');
  return parameters.flatMap((node, index) => {
    const decorator = decoratorsOf(source, { node, scope: method.scope }).applied.find(({ name }) => name === 'Input');
    if (!decorator) return [];
    const [first] = resolve(source, decorator.args[0]);
    const isKey = first !== undefined && isText(source, first);
    const key = isKey ? textOf(source, first) : undefined;
    if (isKey && key === undefined) {
      const message = `The key of this @Input() of ${method.label} is only known at run time. Use a string or a constant.`;
      source.report('error', 'unclear-name', node, message);
    }
    const symbol = signature?.parameters[index];
    const declared = (): ts.Type =>
      symbol ? source.checker.getTypeOfSymbol(symbol) : source.checker.getTypeAtLocation(node);
    const type = input && isInferredFrom(source, node, input.value) ? input.gives : declared();
    const pipes = decorator.args.slice(isKey || !first ? 1 : 0).flatMap((pipe) => elementsOf(source, pipe));
    return [{ node, type, key, pipes, accepts: input ? undefined : acceptedByPipes(source, type, pipes) }];
  });
}

/** The type that a client sends for a parameter of type `type`, if the two differ. */
function acceptedByPipes(source: Source, type: ts.Type, pipes: Value[]): ts.Type | undefined {
  const schemas = pipes
    .filter((pipe) => /ZodValidationPipe$/.test(source.symbolOf(makerOf(pipe))?.name ?? ''))
    .flatMap((pipe) => constructorArgumentsOf(pipe).slice(0, 1));
  const parser = schemas[0] ? typeOf(source, schemas[0]) : zodDtoOf(source, type.getNonNullableType());
  if (parser) return parserTypes(source, parser)?.accepts;

  // The first pipe gets the raw value. A pipe of the app may convert it, as from an id to an entity.
  const transform = pipes[0] && source.typeAt(instanceTypeOf(source, pipes[0]), 'transform')?.getCallSignatures()[0];
  const value = transform?.declaration && source.isAppCode(transform.declaration) ? transform.parameters[0] : undefined;
  const taken = value && source.checker.getTypeOfSymbol(value);
  const isGeneric = taken?.isTypeParameter();
  return taken && !isGeneric && !source.checker.isTypeAssignableTo(type.getNonNullableType(), taken)
    ? taken
    : undefined;
}
