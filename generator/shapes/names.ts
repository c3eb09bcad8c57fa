import { ts } from 'ts-morph';
import type { Shape } from '../model.js';
import { pascalCase } from '../print/words.js';
import type { Source } from '../source/source.js';
import { docsOf } from '../source/syntax.js';
import { typeArgumentsOf } from './builtins.js';
import type { SchemaNames } from './schema-names.js';

type Name = Pick<Shape, 'name' | 'docs' | 'isInterface'>;

const NAMED = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.Enum;

/** Knows what the app calls a type: by its declaration, or by the constant that holds its schema. */
export class TypeNames {
  constructor(
    private readonly source: Source,
    private readonly schemas: SchemaNames,
  ) {}

  of(type: ts.Type, depth = 0): Name | undefined {
    const isInstance = type.symbol && type.symbol.flags & NAMED && !this.source.checker.isArrayType(type);
    const symbol = type.aliasSymbol ?? (isInstance ? type.symbol : undefined);
    const declaration = symbol?.declarations?.[0];
    if (!symbol || !declaration) return this.schemas.of(type);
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
    if (parts.length === 0 || parts.includes(undefined)) return this.schemas.of(type);
    return { name: `${name}Of${parts.join('And')}`, isInterface, docs: docsOf(declaration) };
  }

  private wordFor(type: ts.Type, depth: number): string | undefined {
    const simple = ts.TypeFlags.String | ts.TypeFlags.Number | ts.TypeFlags.Boolean | ts.TypeFlags.BigInt;
    return type.flags & simple ? pascalCase(this.source.checker.typeToString(type)) : this.of(type, depth + 1)?.name;
  }
}
