import { ts } from 'ts-morph';
import type { Source } from '../source/source.js';
import { findAll, isFunctionNode, outsideFunctions, returnsOf } from '../source/syntax.js';

export interface Cause {
  error: ts.Diagnostic;
  /** Whether the error changes a type without leaving an `any` in it, as under `extends` or `keyof`. */
  isSilent: boolean;
}

/**
 * Finds the compiler errors in the code that the type of `origins` depends on. The search does not go past a type
 * annotation, or into the arguments of a call whose result does not depend on them.
 */
export function traceErrors(
  source: Source,
  errors: Map<ts.SourceFile, readonly ts.Diagnostic[]>,
  origins: ts.Node[],
  intoCallbacks: boolean,
): Cause[] {
  const { checker } = source;
  const causes: Cause[] = [];
  const seen = [new Set<ts.Node>(), new Set<ts.Node>()];
  const pending = origins.map((node) => ({ node, isSilent: false }));

  const declarationsOf = (name: ts.Node): ts.Node[] => {
    const found: ts.Node[] = [];
    const isShorthand = ts.isShorthandPropertyAssignment(name.parent);
    let symbol = isShorthand
      ? checker.getShorthandAssignmentValueSymbol(name.parent)
      : checker.getSymbolAtLocation(name);
    for (let hops = 0; symbol && hops < 50; hops++) {
      found.push(
        ...(symbol.declarations ?? []).filter((node) => !ts.isSourceFile(node) && !ts.isModuleDeclaration(node)),
      );
      symbol = symbol.flags & ts.SymbolFlags.Alias ? checker.getImmediateAliasedSymbol(symbol) : undefined;
    }
    return found.filter(
      (node) => !node.getSourceFile().fileName.includes('/node_modules/') || errors.has(node.getSourceFile()),
    );
  };

  /** The `export *` statements of a module that is used as a whole. A broken one silently removes members. */
  const starExportsOf = (name: ts.Node): ts.Node[] => {
    const file = source.symbolOf(name)?.valueDeclaration;
    if (!file || !ts.isSourceFile(file) || file.fileName.includes('/node_modules/')) return [];
    return file.statements.filter((statement) => ts.isExportDeclaration(statement) && !statement.exportClause);
  };

  const partsOf = (node: ts.Node): readonly (ts.Node | undefined)[] => {
    if (ts.isIdentifier(node)) {
      if (isDeclaredName(node)) return [];
      return [...declarationsOf(node), ...(isQualifier(node) ? [] : starExportsOf(node))];
    }
    if (ts.isExportDeclaration(node) && node.moduleSpecifier) {
      return [node.moduleSpecifier, ...starExportsOf(node.moduleSpecifier)];
    }
    if (
      ts.isImportSpecifier(node) ||
      ts.isExportSpecifier(node) ||
      ts.isImportClause(node) ||
      ts.isNamespaceImport(node)
    ) {
      const statement = ts.findAncestor(node, (one) => ts.isImportDeclaration(one) || ts.isExportDeclaration(one));
      return [
        node.name,
        (node as ts.ImportSpecifier).propertyName,
        (statement as ts.ImportDeclaration).moduleSpecifier,
      ];
    }
    if (ts.isPropertyAccessExpression(node)) {
      // A member of a class without type parameters has one type, so the expression before the dot does not matter.
      const owner = checker.getSymbolAtLocation(node.name)?.valueDeclaration?.parent;
      const isFixed = owner && (ts.isClassLike(owner) || ts.isInterfaceDeclaration(owner)) && !owner.typeParameters;
      return isFixed ? [node.name] : [node.name, node.expression];
    }
    if (ts.isCallExpression(node) || ts.isNewExpression(node)) {
      const callee = checker.getTypeAtLocation(node.expression).getNonNullableType();
      const signatures = ts.isNewExpression(node) ? callee.getConstructSignatures() : callee.getCallSignatures();
      const matter = signatures.length > 1 || signatures[0]?.typeParameters ? (node.arguments ?? []) : [];
      return [
        node.expression,
        ...(node.typeArguments ?? []),
        ...matter.filter((one) => intoCallbacks || !isFunctionNode(one)),
      ];
    }
    if (ts.isFunctionLike(node)) {
      if (node.type || !isFunctionNode(node)) return [node.type];
      return [node.name, ...returnsOf(node), ...findAll(node.body, ts.isYieldExpression, outsideFunctions)];
    }
    if (ts.isClassLike(node) || ts.isInterfaceDeclaration(node)) {
      const isData = (member: ts.ClassElement | ts.TypeElement): boolean =>
        !ts.isMethodDeclaration(member) && !ts.isMethodSignature(member) && !isHidden(member);
      const members = [...node.members].flatMap((member): ts.Node[] => {
        if (!ts.isConstructorDeclaration(member))
          return isData(member) || member.name?.getText() === 'toJSON' ? [member] : [];
        return member.parameters.filter((one) => ts.isParameterPropertyDeclaration(one, member) && !isHidden(one));
      });
      return [
        ...(node.heritageClauses ?? []).filter(({ token }) => token === ts.SyntaxKind.ExtendsKeyword),
        ...members,
      ];
    }
    if (ts.isVariableDeclaration(node) || ts.isPropertyDeclaration(node) || ts.isParameter(node)) {
      const loop = node.parent.parent;
      return node.type ? [node.type] : [node.name, ts.isForOfStatement(loop) ? loop.expression : node.initializer];
    }
    if (ts.isBindingElement(node)) return [node.propertyName, node.name, node.parent.parent];
    if (ts.isAssertionExpression(node) && !ts.isConstTypeReference(node.type)) return [node.type];
    if (ts.isConditionalExpression(node)) return [node.whenTrue, node.whenFalse];
    const children: ts.Node[] = [];
    ts.forEachChild(node, (child) => void children.push(child));
    return children;
  };

  for (const { node, isSilent } of pending) {
    const visited = seen[Number(isSilent)]!;
    if (visited.has(node) || node.pos < 0) continue;
    visited.add(node);
    for (const error of errors.get(node.getSourceFile()) ?? []) {
      if (error.start === node.getStart() && error.start + error.length! === node.end) causes.push({ error, isSilent });
    }
    // A broken member of an object shows as `any`, so an error below an object is not silent.
    const staysSilent = isSilent && !hasMembers(node);
    for (const part of partsOf(node)) {
      if (part) pending.push({ node: part, isSilent: staysSilent || absorbs(source, node, part) });
    }
  }
  return causes;
}

function hasMembers(node: ts.Node): boolean {
  return (
    ts.isClassLike(node) ||
    ts.isInterfaceDeclaration(node) ||
    ts.isTypeLiteralNode(node) ||
    ts.isObjectLiteralExpression(node)
  );
}

/** Whether `node` may come out as an ordinary type although `part` is `any`. */
function absorbs(source: Source, node: ts.Node, part: ts.Node): boolean {
  if (ts.isTypeOperatorNode(node)) return node.operator === ts.SyntaxKind.KeyOfKeyword;
  if (ts.isConditionalTypeNode(node)) return part === node.checkType || part === node.extendsType;
  if (ts.isMappedTypeNode(node)) return part !== node.type;
  // An alias such as `Record` or `Exclude` computes with its arguments, whereas a class only holds them.
  if (ts.isTypeReferenceNode(node)) {
    return part !== node.typeName && !!source.symbolOf(node.typeName)?.declarations?.some(ts.isTypeAliasDeclaration);
  }
  if (ts.isExportDeclaration(node)) return true;
  return ts.isHeritageClause(node) || ts.isComputedPropertyName(node) || ts.isEnumMember(node);
}

function isHidden(node: ts.Declaration): boolean {
  return (
    (ts.getCombinedModifierFlags(node) &
      (ts.ModifierFlags.NonPublicAccessibilityModifier | ts.ModifierFlags.Static)) !==
    0
  );
}

/** Whether `name` is used only to reach a member, as in `name.member`. */
function isQualifier(name: ts.Identifier): boolean {
  const access = ts.isPropertyAccessExpression(name.parent) && name.parent.name === name ? name.parent : name;
  const { parent } = access;
  return (
    (ts.isPropertyAccessExpression(parent) && parent.expression === access) ||
    (ts.isQualifiedName(parent) && parent.left === access)
  );
}

function isDeclaredName(name: ts.Identifier): boolean {
  const { parent } = name;
  return (
    (parent as ts.NamedDeclaration).name === name &&
    !ts.isPropertyAccessExpression(parent) &&
    !ts.isShorthandPropertyAssignment(parent)
  );
}
