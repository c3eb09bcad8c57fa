import { ts } from 'ts-morph';
import type { Origin } from '../model.js';
import type { Source } from './source.js';

/**
 * Returns the position of a declaration's name, or of the text in a string literal. A node in an installed package has
 * no origin, because the package's path differs between machines.
 */
export function originOf(source: Source, node: ts.Node | undefined): Origin | undefined {
  if (!node || node.pos < 0) return undefined;
  const file = node.getSourceFile();
  if (file.fileName.includes('/node_modules/') || !source.isAppCode(file)) return undefined;
  const name = ts.getNameOfDeclaration(node as ts.Declaration) ?? node;
  const quotes = Number(ts.isStringLiteralLike(name));
  const start = name.getStart(file) + quotes;
  const { line, character } = file.getLineAndCharacterOfPosition(start);
  const isOneWord = quotes > 0 || ts.isIdentifier(name) || ts.isNumericLiteral(name);
  return { file: file.fileName, line, column: character, length: isOneWord ? name.end - quotes - start : 0 };
}

/** Returns an origin for each segment of `path`. The last segments have a node each, and `nodes[0]` spells the rest. */
export function originsOfPath(source: Source, path: string, [first, ...rest]: ts.Node[]): (Origin | undefined)[] {
  const leading = Math.max(0, path.split('.').length - rest.length);
  // A rename replaces a whole string literal, so one segment of a dotted alias must not lead to the literal.
  const origin = leading > 1 && !(first && ts.isDecorator(first)) ? undefined : originOf(source, first);
  return [...Array.from({ length: leading }, () => origin), ...rest.map((node) => originOf(source, node))];
}
