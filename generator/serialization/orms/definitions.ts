// Helpers for all ORMs. The options of a model are not in its type, so they are searched for in its code.
import { ts } from 'ts-morph';
import type { Source } from '../../source/source.js';
import { unclear } from '../serialization.js';

/** The package that declares the `toJSON()` of `type`. */
export function jsonPackage(source: Source, type: ts.Type): string | undefined {
  const declaration = type.getProperty('toJSON')?.declarations?.[0];
  return declaration && !source.isAppCode(declaration) ? source.packageOf(declaration) : undefined;
}

/** Returns a test of the code that defines the fields of `type`, or `undefined` if the app does not have that code. */
export function definitionOf(source: Source, type: ts.Type): ((pattern: RegExp) => boolean) | undefined {
  const declarations = type.getProperties().flatMap((property) => property.declarations ?? []);
  const texts = [...new Set(declarations.filter((node) => source.isAppCode(node)).map(definitionAround))];
  return texts.length > 0 ? (pattern) => texts.some((text) => pattern.test(text)) : undefined;
}

export const UNDECLARED_TIMESTAMPS = unclear(
  'Its timestamps are sent too, but its type lacks them. Declare createdAt and updatedAt, or add an output schema.',
);

/** The text of the statement that declares `field`, and of the later statements that set up its schema or model. */
function definitionAround(field: ts.Node): string {
  const file = field.getSourceFile();
  const own = ts.findAncestor(field, (node) => node.parent === file)!;
  const named = ts.isVariableStatement(own) ? own.declarationList.declarations[0]! : (own as ts.Declaration);
  const name = ts.getNameOfDeclaration(named)?.getText();
  // If an interface declares the attributes, the model's options may be anywhere in the file.
  if (!name || ts.isInterfaceDeclaration(own) || ts.isTypeAliasDeclaration(own)) return file.text;
  const setsUp = (text: string): boolean => text.startsWith(`${name}.`) || text.startsWith(`${name}Schema.`);
  const later = file.statements.filter((one) => ts.isExpressionStatement(one) && setsUp(one.getText()));
  return [own, ...later].map((one) => one.getText()).join('\n');
}
