// Every use of the compiler beyond its declared API. ts-morph bundles one fixed version, and tests cover each of these.
import { ts } from 'ts-morph';

/** Whether this `any` stands for a type that could not be worked out. */
export function isErrorType(type: ts.Type): boolean {
  return ['error', 'unresolved'].includes((type as { intrinsicName?: string }).intrinsicName ?? '');
}

/** Fills in the type parameters of a generic function, inside `type`, as `call` does. */
export function instantiate(checker: ts.TypeChecker, type: ts.Type, call: ts.CallExpression): ts.Type {
  const { mapper } = (checker.getResolvedSignature(call) ?? {}) as { mapper?: object };
  return mapper ? applyMapper(checker, type, mapper) : type;
}

/** What calling `signature` gives when no argument tells its type parameters, so that each is its default or bound. */
export function resultByDefault(checker: ts.TypeChecker, signature: ts.Signature): ts.Type {
  const SIMPLE = 0;
  // From the last, since a default may refer to an earlier parameter.
  return (signature.typeParameters ?? []).reduceRight<ts.Type>((type, source) => {
    const target = source.getDefault() ?? source.getConstraint() ?? checker.getUnknownType();
    return applyMapper(checker, type, { kind: SIMPLE, source, target });
  }, signature.getReturnType());
}

/** `generic`, which is written in the type parameters of a class or interface, as its `instance` has it. */
export function asInInstance(checker: ts.TypeChecker, generic: ts.Type, instance: ts.TypeReference): ts.Type {
  const ARRAY = 1;
  const { typeParameters = [], thisType } = instance.target;
  const targets = [...checker.getTypeArguments(instance).slice(0, typeParameters.length), instance];
  return applyMapper(checker, generic, { kind: ARRAY, sources: [...typeParameters, thisType], targets });
}

/**
 * Runs `ask` as if nothing were expected of the members of `literal`. To learn what is, the checker would resolve the
 * call that takes the literal, and so check each member a second time.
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
  // The checker instantiates no type on request, but it does the return type of an instantiated signature.
  const signature = { flags: 0, mapper, target: { resolvedReturnType: type } };
  return checker.getReturnTypeOfSignature(signature as unknown as ts.Signature);
}

/** The errors in `file` that the checker has come across so far. Unlike a full check, this costs next to nothing. */
export function errorsMet(program: ts.Program, file: ts.SourceFile): readonly ts.Diagnostic[] {
  type Partly = (file: ts.SourceFile, token: undefined, nodesToCheck: ts.Node[]) => readonly ts.Diagnostic[];
  // The program honours @ts-ignore, but under skipLibCheck it reports nothing for a declaration file.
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

/** The `T` of a type that maps all of its keys, such as `Readonly<T>`. */
export function mappedFrom(type: ts.Type): ts.Type | undefined {
  if (!((type as ts.ObjectType).objectFlags & ts.ObjectFlags.Mapped)) return undefined;
  // The link is set once the members are resolved.
  const keys = type.getProperties().length;
  const { modifiersType } = type as { modifiersType?: ts.Type };
  return keys > 0 && modifiersType?.getApparentProperties().length === keys ? modifiersType : undefined;
}

/** The syntax that refers to `type` from `file`, with the module specifiers that a declaration file would have. */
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

/** Makes a host read referenced projects from their sources, as an editor does: decorators are only there. */
export const FROM_REFERENCED_SOURCES: object = { useSourceOfProjectReferenceRedirect: () => true };

/** The `include` and `exclude` of a tsconfig as regular expressions, and the folders to look in. */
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
