// Every use of the compiler beyond its declared API. `probe.ts` checks these functions on a version of the compiler
// that the tests have not run on.
import { ts } from 'ts-morph';

/**
 * Tells whether this `any` is the checker's `errorType` or `unresolvedType`, which stand for a type that it could not
 * resolve.
 */
export function isErrorType(type: ts.Type): boolean {
  return ['error', 'unresolved'].includes((type as { intrinsicName?: string }).intrinsicName ?? '');
}

/** Replaces a generic function's type parameters in `type` with the type arguments of `call`. */
export function instantiate(checker: ts.TypeChecker, type: ts.Type, call: ts.CallExpression): ts.Type {
  const { mapper } = (checker.getResolvedSignature(call) ?? {}) as { mapper?: object };
  return mapper ? applyMapper(checker, type, mapper) : type;
}

/** Returns the result of `signature` with each type parameter replaced by its default or its constraint. */
export function resultByDefault(checker: ts.TypeChecker, signature: ts.Signature): ts.Type {
  const SIMPLE = 0;
  // The parameters are replaced from last to first, because a default may refer to an earlier parameter.
  return (signature.typeParameters ?? []).reduceRight<ts.Type>((type, source) => {
    const target = source.getDefault() ?? source.getConstraint() ?? checker.getUnknownType();
    return applyMapper(checker, type, { kind: SIMPLE, source, target });
  }, signature.getReturnType());
}

/** Replaces the type parameters of a class or interface in `generic` with the type arguments of `instance`. */
export function asInInstance(checker: ts.TypeChecker, generic: ts.Type, instance: ts.TypeReference): ts.Type {
  const ARRAY = 1;
  const { typeParameters = [], thisType } = instance.target;
  const targets = [...checker.getTypeArguments(instance).slice(0, typeParameters.length), instance];
  return applyMapper(checker, generic, { kind: ARRAY, sources: [...typeParameters, thisType], targets });
}

/**
 * Runs `ask` while the members of `literal` have no contextual type. To find that type, the checker would resolve the
 * enclosing call and check each member twice. `getContextualType` returns nothing for a node in a `with` statement.
 */
export function withoutContext<T>(literal: ts.Node, ask: () => T): T {
  const IN_WITH_STATEMENT = (ts.NodeFlags as unknown as Record<string, number>)['InWithStatement']!;
  const node = literal as { flags: number };
  const { flags } = node;
  node.flags |= IN_WITH_STATEMENT;
  try {
    return ask();
  } finally {
    node.flags = flags;
  }
}

function applyMapper(checker: ts.TypeChecker, type: ts.Type, mapper: object): ts.Type {
  // The checker does not expose `instantiateType`, but `getReturnTypeOfSignature` calls it for a signature that has a
  // mapper.
  const signature = { flags: 0, mapper, target: { resolvedReturnType: type } };
  return checker.getReturnTypeOfSignature(signature as unknown as ts.Signature);
}

/** Returns the errors that the checker has recorded for `file` so far. Unlike a full check, this is almost free. */
export function errorsMet(program: ts.Program, file: ts.SourceFile): readonly ts.Diagnostic[] {
  type Partly = (file: ts.SourceFile, token: undefined, nodesToCheck: ts.Node[]) => readonly ts.Diagnostic[];
  // The program's diagnostics respect @ts-ignore, but under skipLibCheck they are empty for a declaration file.
  const found = file.isDeclarationFile
    ? (program.getTypeChecker() as unknown as { getDiagnostics: Partly }).getDiagnostics(file, undefined, [])
    : (program.getSemanticDiagnostics as Partly)(file, undefined, []);
  return found.filter((diagnostic) => diagnostic.category === ts.DiagnosticCategory.Error);
}

/** Whether the property is read-only, also where a mapped type or `as const` made it so. */
export function isReadonly(property: ts.Symbol): boolean {
  const READONLY = 8;
  const { links } = property as { links?: { checkFlags: number } };
  if (links && links.checkFlags & READONLY) return true;
  if (property.flags & ts.SymbolFlags.Accessor) return !(property.flags & ts.SymbolFlags.SetAccessor);
  const declaration = property.valueDeclaration;
  return declaration !== undefined && (ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Readonly) !== 0;
}

/** Whether the property's key is a number rather than a string of digits, which `keyof` tells apart. */
export function hasNumericKey(property: ts.Symbol): boolean {
  const keyType = (property as { links?: { nameType?: ts.Type } }).links?.nameType;
  if (keyType) return keyType.isNumberLiteral();
  const name = ts.getNameOfDeclaration(property.valueDeclaration);
  return name !== undefined && /^\[?-?[\d.]/.test(name.getText());
}

/** Returns the `T` of a mapped type that keeps all keys of `T`, such as `Readonly<T>`. */
export function mappedFrom(type: ts.Type): ts.Type | undefined {
  if (!((type as ts.ObjectType).objectFlags & ts.ObjectFlags.Mapped)) return undefined;
  // The checker sets `modifiersType` only when it resolves the members.
  const keys = type.getProperties().length;
  const { modifiersType } = type as { modifiersType?: ts.Type };
  return keys > 0 && modifiersType?.getApparentProperties().length === keys ? modifiersType : undefined;
}

/**
 * Returns a type node that refers to `type` from `file`, with the module specifiers that a declaration file would have.
 */
export function typeNodeFrom(program: ts.Program, file: ts.SourceFile, type: ts.Type): ts.TypeNode | undefined {
  const toNode = program.getTypeChecker().typeToTypeNode as (...args: unknown[]) => ts.TypeNode | undefined;
  const flags = ts.NodeBuilderFlags.NoTruncation | ts.NodeBuilderFlags.IgnoreErrors;
  return toNode(type, file, flags, undefined, { moduleResolverHost: program, trackSymbol: () => false });
}

/** Returns the specifier of each import and export statement in `file`, and of each `import()` and `require()`. */
export function moduleSpecifiersOf(file: ts.SourceFile): readonly ts.StringLiteralLike[] {
  // The compiler also adds the imports of its own helpers, which have no position.
  return ((file as { imports?: ts.StringLiteralLike[] }).imports ?? []).filter(({ pos }) => pos >= 0);
}

/**
 * Makes a host read referenced projects from their sources, as an editor does. Declaration files have no decorators.
 */
export const FROM_REFERENCED_SOURCES: object = { useSourceOfProjectReferenceRedirect: () => true };

/** Converts the `include` and `exclude` of a tsconfig to regular expressions and the folders to search. */
export const patternsOfGlobs = (
  ts as unknown as {
    getFileMatcherPatterns(
      folder: string,
      excludes: readonly string[] | undefined,
      includes: readonly string[],
      isCaseSensitive: boolean,
      cwd: string,
    ): { basePaths: string[]; includeFilePattern?: string; includeDirectoryPattern?: string; excludePattern?: string };
  }
).getFileMatcherPatterns;
