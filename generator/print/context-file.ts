import type { ContextModel } from '../model.js';
import { TypePrinter } from './type-printer.js';
import { HEADER, quote } from './words.js';

/** Prints the file of context types, for the server. */
export function printContextFile({ context, middlewares }: ContextModel): string {
  const roots = [
    { shape: context, fallbackName: 'CreatedContext' },
    ...middlewares.map(({ name, adds }) => ({ shape: adds, fallbackName: `${name}Fields` })),
  ];
  const types = new TypePrinter(roots, ['Context', ...middlewares.map(({ name }) => name)]);
  const body = [
    `/** What the context provider creates. */\n${types.labelled('export type Context =', context)};`,
    ...middlewares.map(({ name, adds, replaces }) => {
      const base = replaces.length > 0 ? `Omit<Context, ${replaces.map(quote).join(' | ')}>` : 'Context';
      const isEmpty = adds.kind === 'object' && adds.fields.length === 0;
      return `export type ${name} = ${isEmpty ? base : `${base} & ${types.print(adds)}`};`;
    }),
    ...types.declarations(),
  ];
  return `${HEADER}\n/* eslint-disable */\n\n${body.join('\n\n')}\n`;
}
