import { dirname, isAbsolute, relative, sep } from 'node:path';
import { ts } from 'ts-morph';
import { typeNodeFrom } from '../compiler/internals.js';
import { Resolver } from '../program/resolver.js';
import { SYSTEM } from '../compiler/system.js';
import { reference, type Element, type Shape } from '../model.js';
import { quote } from '../print/words.js';
import { typeArgumentsOf } from '../shapes/builtins.js';
import { ShapeReader } from '../shapes/reader.js';
import type { Source } from '../source/source.js';

const NAMED = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.Enum;

/**
 * Reads types for the server's context file. A type that can be imported is printed as an import, so that a service in
 * the context keeps its class.
 */
export class ContextTypeReader extends ShapeReader {
  constructor(
    source: Source,
    private readonly file: ts.SourceFile,
  ) {
    // No `TypeNames` are passed. A name that is read back from the generated file would change it in every round.
    super(source, 'server');
  }

  override read(type: ts.Type): Shape {
    const member = type.flags & ts.TypeFlags.EnumLiteral && !type.isUnion() ? type.symbol.valueDeclaration : undefined;
    if (!member || !ts.isEnumMember(member)) return super.read(type);
    const owner = this.pathTo(this.source.symbolOf(member.parent.name)!);
    return owner && ts.isIdentifier(member.name) ? reference(`${owner}.${member.name.text}`) : super.read(type);
  }

  protected override build(type: ts.Type): Shape {
    const { checker } = this.source;
    const withArguments = (path: string, args: readonly ts.Type[]): Shape =>
      reference(path, ...args.map((one) => this.read(one)));
    // Schema libraries compute plain objects with these aliases. The object is easier to read than the alias.
    const alias =
      type.aliasSymbol && !/^(\$Infer|Prettify|Simplify)/.test(type.aliasSymbol.name) && this.pathTo(type.aliasSymbol);
    if (alias) return withArguments(alias, type.aliasTypeArguments ?? []);
    const isInstance =
      type.symbol?.flags & NAMED && !checker.isArrayType(type) && type.getConstructSignatures().length === 0;
    const path = isInstance && this.pathTo(type.symbol);
    return path ? withArguments(path, typeArgumentsOf(checker, type)) : super.build(type);
  }

  protected override readFunction(type: ts.Type): Shape {
    const { checker } = this.source;
    const parts = type.getCallSignatures().map((signature): Shape => {
      const elements = signature.parameters.map((symbol, index): Element => {
        const node =
          symbol.valueDeclaration && ts.isParameter(symbol.valueDeclaration) ? symbol.valueDeclaration : undefined;
        const arity = node?.dotDotDotToken
          ? 'rest'
          : node && checker.isOptionalParameter(node)
            ? 'optional'
            : 'required';
        const label = node && ts.isIdentifier(node.name) ? node.name.text : `argument${index + 1}`;
        return { label, arity, shape: this.read(checker.getTypeOfSymbol(symbol)) };
      });
      return { kind: 'function', elements, result: this.read(signature.getReturnType()) };
    });
    return parts.length > 0 ? { kind: 'intersection', parts } : super.readFunction(type);
  }

  /** Reads a function's own type parameter as its constraint. */
  protected override readUnbound(type: ts.Type): Shape {
    const constraint = this.source.checker.getBaseConstraintOfType(type);
    return constraint && constraint !== type
      ? { kind: 'intersection', parts: [this.read(constraint)] }
      : { kind: 'any', lost: false };
  }

  /**
   * Shortens a specifier that leads through another package's `node_modules`, as the compiler writes behind a symbolic
   * link.
   */
  private portable(specifier: string): string | undefined {
    if (!specifier.includes('node_modules/')) return specifier;
    const inPackage = specifier.replace(/^.*node_modules\/(@types\/)?/, '');
    const options = this.source.program.getCompilerOptions();
    const { fileName, impliedNodeFormat } = this.file;
    return [inPackage, specifier].find(
      (one) =>
        ts.resolveModuleName(one, fileName, options, SYSTEM, undefined, undefined, impliedNodeFormat).resolvedModule,
    );
  }

  /**
   * Names `symbol` by an export of its package. The generator reads the package's sources, but the app compiles against
   * its build.
   */
  private exportOfPackage(symbol: ts.Symbol, entries: Map<string, string>): string | undefined {
    const { checker, program } = this.source;
    const isIt = (one: ts.Symbol): boolean =>
      (one.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(one) : one) === symbol;
    for (const [specifier, path] of entries) {
      const file = program.getSourceFile(path);
      const module = file && checker.getSymbolAtLocation(file);
      const exported = module && checker.getExportsOfModule(module).find(isIt);
      if (!exported) continue;
      const fromHere = relative(dirname(this.file.fileName), specifier)
        .replaceAll(sep, '/')
        .replace(/^(?!\.\.\/)/, './');
      return `import(${quote(isAbsolute(specifier) ? fromHere : specifier)}).${exported.name}`;
    }
    return undefined;
  }

  /** How the generated file can name `symbol`, if it is global or exported. */
  private pathTo(symbol: ts.Symbol): string | undefined {
    const { checker, program } = this.source;
    if (symbol.declarations?.some((node) => node.getSourceFile() === this.file)) return undefined;
    const resolver = Resolver.of(program);
    const path = symbol.declarations?.[0]?.getSourceFile().fileName;
    if (path !== undefined && resolver.isFollowed(path)) return this.exportOfPackage(symbol, resolver.entries);
    const node = typeNodeFrom(program, this.file, checker.getDeclaredTypeOfSymbol(symbol));
    const partsOf = (name: ts.EntityName): string[] =>
      ts.isIdentifier(name) ? [ts.idText(name)] : [...partsOf(name.left), ts.idText(name.right)];
    if (node && ts.isImportTypeNode(node) && ts.isLiteralTypeNode(node.argument)) {
      const specifier = this.portable((node.argument.literal as ts.StringLiteral).text);
      return specifier && [`import(${quote(specifier)})`, ...(node.qualifier ? partsOf(node.qualifier) : [])].join('.');
    }
    if (!node || !ts.isTypeReferenceNode(node)) return undefined;
    // The compiler also gives a bare name to a type that its module does not export.
    const parts = partsOf(node.typeName);
    const global = checker.resolveName(parts[0]!, undefined, ts.SymbolFlags.Type | ts.SymbolFlags.Namespace, false);
    return global && (parts.length > 1 || global === symbol) ? parts.join('.') : undefined;
  }
}
