// The fields of an input that a REST request names in its query string. None may be dropped in silence: a filter that
// is lost makes a DELETE remove too much.
import { TRPCError } from '@trpc/server';
import { queryOf } from '../../protocol/http/query.js';

/** The texts that a request gives for one field. */
export interface Parameter {
  texts: string[];
  /** Whether the field was written with brackets, which makes even a single text a list. */
  isList: boolean;
}

/** `ids[]` as axios and jQuery write an item of a list, or `ids[0]` as qs does. */
const LIST_ITEM = /^([^[\]]+)\[(\d*)\]$/;

const badRequest = (message: string): TRPCError => new TRPCError({ code: 'BAD_REQUEST', message });

/** The field that `key` names, whole (`ids`) or in part (`ids[]`, `ids[a]`, `ids.a`). */
function fieldNamedBy(key: string, fields: ReadonlySet<string>): string | undefined {
  if (fields.has(key)) return key;
  for (const field of fields) if (key.startsWith(`${field}[`) || key.startsWith(`${field}.`)) return field;
  return undefined;
}

/** Reads the query of a GET or DELETE. Throws for a key that names a part of a field, other than an item of a list. */
export function readQuery(url: string, fields: ReadonlySet<string>): Map<string, Parameter> {
  const items = new Map<string, { text: string; index: number; isListItem: boolean }[]>();
  for (const [key, text] of queryOf(url)) {
    const field = fieldNamedBy(key, fields) ?? key;
    const listItem = field === key ? undefined : LIST_ITEM.exec(key);
    if (field !== key && listItem?.[1] !== field) {
      throw badRequest(
        `The query parameter "${key}" cannot be read. Write ${field}=a, or ${field}=a&${field}=b for a list.`,
      );
    }
    if (!items.has(field)) items.set(field, []);
    items.get(field)!.push({ text, index: Number(listItem?.[2] ?? 0), isListItem: !!listItem });
  }
  return new Map(
    [...items].map(([field, list]) => {
      const texts = list.sort((a, b) => a.index - b.index).map(({ text }) => text);
      return [field, { texts, isList: list.some(({ isListItem }) => isListItem) }];
    }),
  );
}

/** For a route that takes a body. Throws if the query names a field, unless the body has the same value for that field. */
export function refuseFieldsInQuery(method: string, url: string, fields: ReadonlySet<string>, body: object = {}): void {
  for (const [key, text] of queryOf(url)) {
    const field = fieldNamedBy(key, fields);
    if (field === undefined) continue;
    const value = (body as Record<string, unknown>)[key];
    if (['string', 'number', 'boolean'].includes(typeof value) && String(value) === text) continue;
    throw badRequest(`A ${method} takes "${field}" from its JSON body, not from the query string.`);
  }
}
