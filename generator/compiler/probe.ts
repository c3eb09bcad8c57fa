// ts-morph bundles the compiler, but a later release or an app's `overrides` can bring another version of the compiler.
import { ts } from 'ts-morph';
import { GeneratorError } from '../problems.js';
import * as internals from './internals.js';

/** The version that the tests run on, which needs no probe. */
export const TESTED_VERSION = '6.0.2';

const SAMPLE = `
import './other';
declare function same<T = 2>(value: T): T;
interface Box<T> { item: T }
declare const box: Box<3>, unknown: Missing, mapped: { readonly [K in keyof Box<3>]: 1 }, numbered: { [K in 1]: 1 };
same<1>(1);`;

/** Runs the functions of `internals.ts` on a small program, and throws if one of them gives a wrong answer. */
export function probeCompiler(): void {
  const file = ts.createSourceFile('/sample.ts', SAMPLE, ts.ScriptTarget.Latest, true);
  const host: ts.CompilerHost = {
    getSourceFile: (path) => (path === file.fileName ? file : undefined),
    getDefaultLibFileName: () => '',
    getCurrentDirectory: () => '/',
    getCanonicalFileName: (path) => path,
    useCaseSensitiveFileNames: () => true,
    getNewLine: () => '\n',
    fileExists: () => false,
    readFile: () => undefined,
    writeFile: () => {},
  };
  const program = ts.createProgram([file.fileName], { noLib: true, types: [] }, host);
  const checker = program.getTypeChecker();
  const symbols = checker.getSymbolsInScope(file, ts.SymbolFlags.Value);
  const typeOf = (name: string): ts.Type => checker.getTypeOfSymbol(symbols.find((one) => one.name === name)!);
  const fieldOf = (type: ts.Type): ts.Symbol => type.getProperties()[0]!;
  const is = (text: string, type: ts.Type | undefined): boolean => !!type && checker.typeToString(type) === text;
  const same = typeOf('same').getCallSignatures()[0]!;
  const call = (file.statements.at(-1) as ts.ExpressionStatement).expression as ts.CallExpression;
  const box = typeOf('box') as ts.TypeReference;
  const contextOfArgument = (): ts.Type | undefined => checker.getContextualType(call.arguments[0]!);

  const checks: Record<string, () => boolean> = {
    isErrorType: () => internals.isErrorType(typeOf('unknown')),
    errorsMet: () => internals.errorsMet(program, file).length > 0,
    instantiate: () => is('1', internals.instantiate(checker, same.getReturnType(), call)),
    resultByDefault: () => is('2', internals.resultByDefault(checker, same)),
    asInInstance: () => is('3', internals.asInInstance(checker, checker.getTypeOfSymbol(fieldOf(box.target)), box)),
    withoutContext: () => internals.withoutContext(call.arguments[0]!, contextOfArgument) === undefined,
    isReadonly: () => internals.isReadonly(fieldOf(typeOf('mapped'))),
    hasNumericKey: () => internals.hasNumericKey(fieldOf(typeOf('numbered'))),
    mappedFrom: () => is('Box<3>', internals.mappedFrom(typeOf('mapped'))),
    typeNodeFrom: () => ts.isTypeReferenceNode(internals.typeNodeFrom(program, file, box)!),
    moduleSpecifiersOf: () => internals.moduleSpecifiersOf(file)[0]?.text === './other',
    patternsOfGlobs: () => internals.patternsOfGlobs('/a', [], ['*'], true, '/').basePaths[0] === '/a',
  };
  const failed = Object.keys(checks).filter((name) => {
    try {
      return !checks[name]!();
    } catch {
      return true;
    }
  });
  if (failed.length === 0) return;
  throw GeneratorError.of(
    'compiler',
    `The generator cannot use the TypeScript ${ts.version} in ts-morph (${failed.join(', ')} failed), so types could be wrong. ` +
      `Update nestjs-trpc-gateway, or go back to the ts-morph that has TypeScript ${TESTED_VERSION}.`,
  );
}
