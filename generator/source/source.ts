import { posix } from 'node:path';
import { ts } from 'ts-morph';
import { placeAt } from '../compiler/diagnostics.js';
import { readText } from '../disk/disk.js';
import { compareText, type GeneratorProblem } from '../problems.js';
import { OUR_PACKAGE } from '../project/packages.js';

export { OUR_PACKAGE };

interface Manifest {
  folder: string;
  name: string;
  usesUs: boolean;
}

/** One program, the queries that all readers share, and the problems that the readers report. */
export class Source {
  readonly checker: ts.TypeChecker;
  readonly problems: GeneratorProblem[] = [];
  /** The texts that were passed to {@link filesContaining}. */
  readonly searches = new Set<string>();
  /** How often {@link files} was read. A result that needed all files cannot be reused after an edit. */
  fullScans = 0;
  private readonly appFiles: ts.SourceFile[];
  private readonly manifests = new Map<string, Manifest | undefined>();

  constructor(
    readonly program: ts.Program,
    /** Whether the app's tsconfig lacks `strictNullChecks`. The program is built with them all the same. */
    readonly lacksStrictNullChecks = false,
  ) {
    this.checker = program.getTypeChecker();
    this.appFiles = program.getSourceFiles().filter((file) => this.isAppCode(file));
    this.appFiles.sort((a, b) => compareText(a.fileName, b.fileName));
  }

  /** The files whose code can be followed, sorted. While reading procedures, prefer {@link filesContaining}. */
  get files(): ts.SourceFile[] {
    this.fullScans++;
    return this.appFiles;
  }

  filesContaining(text: string): ts.SourceFile[] {
    this.searches.add(text);
    return this.appFiles.filter((file) => file.text.includes(text));
  }

  report(severity: GeneratorProblem['severity'], code: string, node: ts.Node, message: string): void {
    const named = ts.getNameOfDeclaration(node as ts.Declaration) ?? node;
    this.problems.push({ severity, code, message, ...placeAt(node.getSourceFile(), named.getStart()) });
  }

  isAppCode(node: ts.Node): boolean {
    return !node.getSourceFile().isDeclarationFile && this.packageOf(node) !== OUR_PACKAGE;
  }

  /** The symbol that a name stands for, past imports and re-exports. */
  symbolOf(node: ts.Node): ts.Symbol | undefined {
    const symbol =
      ts.isShorthandPropertyAssignment(node.parent) && node.parent.name === node
        ? this.checker.getShorthandAssignmentValueSymbol(node.parent)
        : this.checker.getSymbolAtLocation(node);
    return symbol && symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  /** The name of `symbol`, if the package `from` declares it. */
  nameIn(from: string, symbol: ts.Symbol | undefined): string | undefined {
    const declaration = symbol?.declarations?.[0];
    return declaration && this.packageOf(declaration) === from ? symbol.name : undefined;
  }

  packageOf(node: ts.Node): string | undefined {
    const { fileName } = node.getSourceFile();
    const manifest = this.manifestOf(posix.dirname(fileName));
    if (manifest?.name !== OUR_PACKAGE) return manifest?.name;
    // An app inside our own repository, such as the sample, is not the library.
    return /^\/(dist\/\w+\/)?lib\//.test(fileName.slice(manifest.folder.length)) ? OUR_PACKAGE : undefined;
  }

  /**
   * Whether the package that holds `node` depends on this package, so that its compiled code may apply our decorators.
   */
  mayUseUs(node: ts.Node): boolean {
    return this.manifestOf(posix.dirname(node.getSourceFile().fileName))?.usesUs ?? false;
  }

  /** The type at a path of property names, ignoring `undefined` on the way. */
  typeAt(type: ts.Type | undefined, ...path: string[]): ts.Type | undefined {
    for (const key of path) {
      const owner = type && (type.isUnion() ? type.getNonNullableType() : type);
      const property = owner && this.checker.getPropertyOfType(this.checker.getApparentType(owner), key);
      type = property && this.checker.getTypeOfSymbol(property);
    }
    return type;
  }

  /** The return type of the function type `type`. The last overload counts, as in the compiler's own inference. */
  returnTypeOf(type: ts.Type | undefined): ts.Type | undefined {
    return type?.getNonNullableType().getCallSignatures().at(-1)?.getReturnType();
  }

  awaited(type: ts.Type): ts.Type {
    return this.checker.getAwaitedType(type) ?? type;
  }

  private manifestOf(folder: string): Manifest | undefined {
    if (!this.manifests.has(folder)) {
      const text = readText(`${folder}/package.json`);
      const name: unknown = text && ts.parseConfigFileTextToJson('package.json', text).config?.name;
      const parent = posix.dirname(folder);
      if (typeof name === 'string' && name !== '') {
        this.manifests.set(folder, {
          folder,
          name,
          usesUs: name !== OUR_PACKAGE && text!.includes(`"${OUR_PACKAGE}"`),
        });
      } else this.manifests.set(folder, parent === folder ? undefined : this.manifestOf(parent));
    }
    return this.manifests.get(folder);
  }
}

export function membersOf(type: ts.Type): readonly ts.Type[] {
  return type.isUnion() ? type.types : [type];
}
