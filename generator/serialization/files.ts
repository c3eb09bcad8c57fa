// The runtime fails a call whose result is or holds a file, since JSON would send `{}` for it.
import type { ts } from 'ts-morph';
import { keyword, type Shape } from '../model.js';
import { inheritedBuiltin, isPlatform } from '../shapes/builtins.js';
import type { Source } from '../source/source.js';
import { withBaseTypes } from './classes/decorators.js';

export function isStreamableFile(source: Source, type: ts.Type): boolean {
  return withBaseTypes(source, type).some(({ symbol }) => source.nameIn('@nestjs/common', symbol) === 'StreamableFile');
}

/** `never` with a caveat, if `type` is a `Blob`, `File`, `Response` or `StreamableFile`. */
export function readFile(source: Source, type: ts.Type): Shape | undefined {
  const { symbol } = type;
  if (!symbol || type.getProperty('toJSON')) return undefined;
  const isBuiltin = symbol.declarations?.some((node) => isPlatform(source, node));
  const name = isBuiltin ? symbol.name : inheritedBuiltin(source, type);
  if (!/^(Blob|File|Response)$/.test(name ?? '') && !isStreamableFile(source, type)) return undefined;
  const text = `A ${symbol.name} cannot be sent as JSON, so the call fails. Return a StreamableFile as the whole result of a REST route (meta.openapi) or of a controller.`;
  return { ...keyword('never'), caveats: [{ code: 'unsendable', text }] };
}
