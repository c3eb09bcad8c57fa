import { ts } from 'ts-morph';
import { pascalCase } from '../print/words.js';
import { membersOf, type Source } from '../source/source.js';
import { docsOf, findAll } from '../source/syntax.js';
import { declarationOf } from './fields.js';
import { parserTypes } from './parsers.js';
import { schemaDocsOf } from './schema-docs.js';

export interface SchemaName {
  name: string;
  docs: string[] | undefined;
}

/** What a later run needs to know of a constant without asking the checker for its type. */
export interface ConstantSummary extends SchemaName {
  /** The file and position of the declaration. */
  id: string;
  code: string;
  /** The comment that applies unless an alias has one. */
  ownDocs: string[] | undefined;
  /** The {@link outlineOf} each type that the constant names. Empty if the constant is no schema. */
  outlines: string[];
  /** The files that declare the fields of those types. */
  files: string[];
}

interface Constant {
  node: ts.VariableDeclaration;
  order: number;
  /** Absent until the checker has been asked. */
  types?: ts.Type[];
  known: ConstantSummary | undefined;
}

const idOf = (node: ts.Node): string => `${node.getSourceFile().fileName}:${node.pos}`;

/** Names a type after the first constant that holds its schema. */
export class SchemaNames {
  private readonly constants: Constant[] = [];
  private readonly byType = new Map<ts.Type, Constant>();
  /** The constants whose types are computed only if a type with the same outline needs a name. */
  private readonly deferred = new Map<string, Constant[]>();
  private readonly visited = new Set<ts.Node>();
  /** Aliases such as `type User = z.infer<typeof user>`, by the schema's declaration. The compiler drops their names. */
  private readonly aliases = new Map<ts.Node | undefined, ts.TypeAliasDeclaration>();

  constructor(
    private readonly source: Source,
    /** Summaries from an earlier run, by id, of constants that no edit has affected since. */
    private readonly known = new Map<string, ConstantSummary>(),
  ) {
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
      const node = this.source.symbolOf(use)?.valueDeclaration;
      if (!node || !ts.isVariableDeclaration(node) || this.visited.has(node)) continue;
      this.visited.add(node);
      if (node.initializer && this.source.isAppCode(node)) this.learn(node.initializer);
      const constant = { node, order: this.constants.length, known: this.known.get(idOf(node)) };
      this.constants.push(constant);
      if (!constant.known) this.register(constant);
      for (const outline of constant.known?.outlines ?? []) {
        if (!this.deferred.get(outline)?.push(constant)) this.deferred.set(outline, [constant]);
      }
    }
  }

  of(type: ts.Type): SchemaName | undefined {
    if (this.deferred.size > 0 && this.isDistinct(type)) {
      for (const constant of this.deferred.get(this.outlineOf(type)) ?? []) this.register(constant);
    }
    const constant = this.byType.get(type);
    return constant && this.isDistinct(type) ? this.nameOf(constant) : undefined;
  }

  /** Summarizes the constants in the order in which they were learned. */
  summarize(): ConstantSummary[] {
    return this.constants.map((constant) => {
      const { node, known, types = [] } = constant;
      if (known) return { ...known, ...this.nameOf(constant) };
      const named = types.filter((type) => this.isDistinct(type));
      const fields = named.flatMap(membersOf).flatMap((member) => this.fieldsOf(member));
      return {
        id: idOf(node),
        code: node.getText(),
        ownDocs: this.ownDocsOf(constant),
        ...this.nameOf(constant),
        outlines: [...new Set(named.map((type) => this.outlineOf(type)))],
        files: [
          ...new Set(fields.flatMap((field) => declarationOf(this.source, field)?.getSourceFile().fileName ?? [])),
        ].sort(),
      };
    });
  }

  private register(constant: Constant): void {
    if (constant.types) return;
    const type = this.source.checker.getTypeAtLocation(constant.node);
    const hasMembers = ((type as ts.TypeReference).target ?? type).getProperties().length > 0;
    const types = hasMembers ? parserTypes(this.source, type) : undefined;
    constant.types = types ? [types.gives, types.accepts] : [];
    for (const named of constant.types) {
      if (constant.order < (this.byType.get(named)?.order ?? Infinity)) this.byType.set(named, constant);
    }
  }

  private nameOf(constant: Constant): SchemaName {
    const { node } = constant;
    const alias = this.aliases.get(node);
    return {
      name: alias?.name.text ?? pascalCase(node.name.getText()).replace(/(?<=.)Schema$/, ''),
      docs: docsOf(alias) ?? this.ownDocsOf(constant),
    };
  }

  private ownDocsOf({ node, known }: Constant): string[] | undefined {
    return known ? known.ownDocs : (docsOf(node.parent.parent) ?? schemaDocsOf(this.source, node));
  }

  /** An array or a nullable is the same type wherever it is written, so one constant's name would spread to all. */
  private isDistinct(type: ts.Type): boolean {
    if (!type.isUnion()) return type.getProperties().length > 0 && !this.source.checker.isArrayLikeType(type);
    const common = ts.TypeFlags.Null | ts.TypeFlags.Undefined | ts.TypeFlags.String | ts.TypeFlags.Number;
    return type.types.every(({ flags }) => !(flags & common));
  }

  /** Returns a text that a type has in every run: its literals, and its fields with their files. Types may share one. */
  private outlineOf(type: ts.Type): string {
    const parts = membersOf(type).flatMap((member) =>
      member.isStringLiteral() || member.isNumberLiteral()
        ? String(member.value)
        : this.fieldsOf(member).map(
            (field) => `${field.name}@${declarationOf(this.source, field)?.getSourceFile().fileName}`,
          ),
    );
    return parts.sort().join();
  }

  private fieldsOf(type: ts.Type): ts.Symbol[] {
    const isObject = type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
    // The name of a symbol key holds a number that differs between runs.
    return isObject ? type.getProperties().filter((field) => !/^__[@#]/.test(field.name)) : [];
  }
}
