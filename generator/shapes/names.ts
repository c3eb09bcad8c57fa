import { ts } from 'ts-morph';
import type { Shape } from '../model.js';
import { pascalCase } from '../print/words.js';
import type { Source } from '../source/source.js';
import { docsOf, findAll } from '../source/syntax.js';
import { typeArgumentsOf } from './builtins.js';
import { parserTypes } from './parsers.js';
import { schemaDocsOf } from './schema-docs.js';

type Name = Pick<Shape, 'name' | 'docs' | 'isInterface'>;

const NAMED = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.Enum;

/** Knows what the app calls a type: by its declaration, or by the constant that holds its schema. */
export class TypeNames {
  private readonly fromSchemas = new Map<ts.Type, Name>();
  private readonly visited = new Set<ts.Node>();
  /**
   * Aliases such as `type User = z.infer<typeof user>`, by the schema's declaration. The compiler drops such a name.
   */
  private readonly aliases = new Map<ts.Node | undefined, ts.TypeAliasDeclaration>();

  constructor(private readonly source: Source) {
    for (const alias of source.files.flatMap((file) => file.statements.filter(ts.isTypeAliasDeclaration))) {
      const [argument] = ts.isTypeReferenceNode(alias.type) ? (alias.type.typeArguments ?? []) : [];
      const isInferred = /^(\w+\.)?(infer|output|TypeOf|Infer|InferOutput|InferType)</.test(alias.type.getText());
      if (!isInferred || !argument || !ts.isTypeQueryNode(argument)) continue;
      const schema = source.symbolOf(argument.exprName)?.valueDeclaration;
      if (!this.aliases.has(schema)) this.aliases.set(schema, alias);
    }
  }

  /** Learns the names of the schema constants that `expression` is built from. */
  learn(expression: ts.Node): void {
    const isUse = (node: ts.Node): node is ts.Identifier =>
      ts.isIdentifier(node) &&
      (ts.isShorthandPropertyAssignment(node.parent) || (node.parent as ts.NamedDeclaration).name !== node);
    for (const use of isUse(expression) ? [expression] : findAll(expression, isUse)) {
      const declaration = this.source.symbolOf(use)?.valueDeclaration;
      if (!declaration || !ts.isVariableDeclaration(declaration) || this.visited.has(declaration)) continue;
      this.visited.add(declaration);
      if (declaration.initializer && this.source.isAppCode(declaration)) this.learn(declaration.initializer);
      const type = this.source.checker.getTypeAtLocation(declaration);
      const types =
        ((type as ts.TypeReference).target ?? type).getProperties().length > 0
          ? parserTypes(this.source, type)
          : undefined;
      if (!types) continue;
      const alias = this.aliases.get(declaration);
      const name = alias?.name.text ?? pascalCase(declaration.name.getText()).replace(/(?<=.)Schema$/, '');
      const docs = docsOf(alias) ?? docsOf(declaration.parent.parent) ?? schemaDocsOf(this.source, declaration);
      for (const named of [types.gives, types.accepts]) {
        if (!this.fromSchemas.has(named)) this.fromSchemas.set(named, { name, docs });
      }
    }
  }

  of(type: ts.Type, depth = 0): Name | undefined {
    const isInstance = type.symbol && type.symbol.flags & NAMED && !this.source.checker.isArrayType(type);
    const symbol = type.aliasSymbol ?? (isInstance ? type.symbol : undefined);
    const declaration = symbol?.declarations?.[0];
    if (!symbol || !declaration) return this.ofSchema(type);
    const written = ts.getNameOfDeclaration(declaration)?.getText();
    // A class expression is named after its constant or key, which may not be a valid type name.
    const name = written && (/^[\p{Lu}_$]/u.test(written) ? written : pascalCase(written));
    const isInterface = !type.aliasSymbol;
    const args = type.aliasSymbol ? (type.aliasTypeArguments ?? []) : typeArgumentsOf(this.source.checker, type);
    const isStandard = this.source.program.isSourceFileDefaultLibrary(declaration.getSourceFile());
    if (name && args.length === 0) return { name, isInterface, docs: isStandard ? undefined : docsOf(declaration) };

    // `Page<User>` is `PageOfUser`. A package's generic types, such as `Omit`, say nothing of what the data is.
    const parts =
      name && depth < 2 && this.source.isAppCode(declaration) ? args.map((one) => this.wordFor(one, depth)) : [];
    if (parts.length === 0 || parts.includes(undefined)) return this.ofSchema(type);
    return { name: `${name}Of${parts.join('And')}`, isInterface, docs: docsOf(declaration) };
  }

  private ofSchema(type: ts.Type): Name | undefined {
    // An array or a nullable is one type wherever it is written, so it gets no constant's name.
    return this.fromSchemas.has(type) && this.isDistinct(type) ? this.fromSchemas.get(type) : undefined;
  }

  private wordFor(type: ts.Type, depth: number): string | undefined {
    const simple = ts.TypeFlags.String | ts.TypeFlags.Number | ts.TypeFlags.Boolean | ts.TypeFlags.BigInt;
    return type.flags & simple ? pascalCase(this.source.checker.typeToString(type)) : this.of(type, depth + 1)?.name;
  }

  private isDistinct(type: ts.Type): boolean {
    if (!type.isUnion()) return type.getProperties().length > 0 && !this.source.checker.isArrayLikeType(type);
    const common = ts.TypeFlags.Null | ts.TypeFlags.Undefined | ts.TypeFlags.String | ts.TypeFlags.Number;
    return type.types.every(({ flags }) => !(flags & common));
  }
}
