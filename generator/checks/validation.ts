// Warns of each `@Input()` parameter that neither a schema nor a pipe validates.
import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import { constructorArgumentsOf, instanceTypeOf, makerOf } from '../app/enhancers.js';
import type { InputParameter, MethodTypes } from '../app/method-types.js';
import type { Method } from '../app/routers.js';
import { optionIn } from '../serialization/classes/decorators.js';
import { zodDtoOf } from '../shapes/parsers.js';
import { elementsOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import type { Value } from '../source/values.js';

/** `class-validator` and `zod` check the class that the compiler records for a parameter. `other` may check anything. */
type PipeKind = 'class-validator' | 'zod' | 'other';

/** Packages whose field decorators add no rule for `ValidationPipe`. */
const NO_RULES = /^(@nestjs\/(swagger|graphql|mongoose)|class-transformer|typeorm|@mikro-orm\/.+):/;

export function checkValidation(source: Source, app: App, methods: Map<Method, MethodTypes>): void {
  for (const router of app.routers) {
    for (const method of router.methods) {
      const types = methods.get(method);
      if (!types || types.input || types.parameters.length === 0) continue;
      const bound = [{ node: method.node, scope: method.scope }, ...router.chain]
        .flatMap((owner) => decoratorsOf(source, owner).applied)
        .flatMap(({ name, args }) => (name === 'nest:UsePipes' ? args : []))
        .flatMap((pipe) => elementsOf(source, pipe));
      for (const parameter of types.parameters) {
        const remedy = remedyFor(source, parameter, [...parameter.pipes, ...bound], app.pipes);
        if (!remedy) continue;
        const message = `Nothing validates the parameter "${parameter.node.name.getText()}" of ${method.label}, so a client can send anything. ${remedy}.`;
        source.report('warning', 'unvalidated-input', parameter.node, message);
      }
    }
  }
}

/** What the app has to change for the parameter to be validated, or `undefined` if it is validated. */
function remedyFor(
  source: Source,
  { node, type }: InputParameter,
  local: Value[],
  global: Value[],
): string | undefined {
  if (type.flags & ts.TypeFlags.Unknown || local.some((pipe) => kindOf(source, pipe) === 'other')) return undefined;
  const dto = type.getNonNullableType();
  const needed = zodDtoOf(source, dto) ? 'zod' : hasRules(source, dto) ? 'class-validator' : undefined;
  if (!needed) return 'Add an "input" schema, or use a DTO class with a ValidationPipe';
  const pipes = [...local, ...global].filter((pipe) => [needed, 'other'].includes(kindOf(source, pipe)));
  const pipe = needed === 'zod' ? 'ZodValidationPipe' : 'ValidationPipe';
  if (pipes.length === 0) return `Bind a ${pipe}`;
  if (!source.program.getCompilerOptions().emitDecoratorMetadata)
    return `${pipe} gets the class from the compiler: set "emitDecoratorMetadata" in the tsconfig`;
  if (isRecorded(source, node.type)) return undefined;
  return `${pipe} does not get the class ${dto.symbol.name}, as the compiler records a class only if the annotation is its plain name, imported without "type". Write "${node.name.getText()}${dto === type ? '' : '?'}: ${dto.symbol.name}" in the router's own method, or add an "input" schema`;
}

function kindOf(source: Source, pipe: Value): PipeKind {
  const args = constructorArgumentsOf(pipe);
  const maker = source.nameIn('nestjs-zod', source.symbolOf(makerOf(pipe)));
  if (maker) return args.length === 0 ? 'zod' : 'other';
  const owner = instanceTypeOf(source, pipe).getProperty('transform')?.valueDeclaration?.parent;
  const isNests =
    owner &&
    ts.isClassLike(owner) &&
    owner.name?.text === 'ValidationPipe' &&
    source.packageOf(owner) === '@nestjs/common';
  return isNests && !optionIn(source, args, 'expectedType') ? 'class-validator' : 'other';
}

/** Whether `type` is a class with a field that may have a rule of class-validator. */
function hasRules(source: Source, type: ts.Type): boolean {
  if (!(type.symbol?.flags & ts.SymbolFlags.Class)) return false;
  const mayBeRule = (node: ts.Declaration): boolean => {
    // A package's declarations do not show decorators.
    if (!source.isAppCode(node)) return true;
    const { applied } = decoratorsOf(source, { node });
    return ((ts.canHaveDecorators(node) && ts.getDecorators(node)) || []).some((site) => {
      const own = applied.filter((one) => one.site === site);
      return own.length === 0 || own.some(({ name }) => !NO_RULES.test(name));
    });
  };
  return type.getProperties().some(({ declarations }) => !declarations || declarations.some(mayBeRule));
}

/** Whether `emitDecoratorMetadata` records a class for this annotation. See `serializeTypeNode` in TypeScript. */
function isRecorded(source: Source, annotation: ts.TypeNode | undefined): boolean {
  if (!annotation) return false;
  if (ts.isParenthesizedTypeNode(annotation)) return isRecorded(source, annotation.type);
  if (ts.isUnionTypeNode(annotation)) {
    const present = annotation.types.filter((member) => !/^(null|undefined)$/.test(member.getText()));
    return source.lacksStrictNullChecks && present.length === 1 && isRecorded(source, present[0]);
  }
  if (!ts.isTypeReferenceNode(annotation)) return false;
  let name = annotation.typeName;
  while (ts.isQualifiedName(name)) name = name.left;
  let symbol = source.checker.getSymbolAtLocation(name);
  for (; symbol && symbol.flags & ts.SymbolFlags.Alias; symbol = source.checker.getImmediateAliasedSymbol(symbol)) {
    if (symbol.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration)) return false;
  }
  return ((source.symbolOf(annotation.typeName)?.flags ?? 0) & ts.SymbolFlags.Class) !== 0;
}
