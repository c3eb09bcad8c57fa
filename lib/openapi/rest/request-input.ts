import type { IncomingMessage } from 'node:http';
import { TRPCError } from '@trpc/server';
import { fitsDepth } from '../../call/validation/input-depth.js';
import { queryOf } from '../../protocol/http/query.js';
import { textOf, type Body } from '../../transports/http/body.js';
import { ParsedBody } from '../../transports/http/earlier-body.js';
import { fromJson, fromParameter, takesList } from '../routes/conversion.js';
import type { Match } from './route-table.js';
import { inputsOf, isVoid, mayBeAbsent } from '../routes/zod-schema.js';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;

/** The procedure's raw input: the JSON body or the query, and over those the path parameters. */
export async function readInput(
  request: IncomingMessage,
  content: Body | undefined,
  { route, params }: Match,
  maxDepth: number,
): Promise<unknown> {
  const schemas = inputsOf(route.procedure);
  const body = parseBody(request, await textIn(content), route.hasBody);
  if (schemas.every(isVoid)) return undefined;
  // The pipeline refuses it. Walking it here could overflow the stack.
  if (!fitsDepth(body, maxDepth)) return body;

  const texts = new Map<string, string[]>();
  for (const [key, text] of route.hasBody ? [] : queryOf(request.url!)) {
    if (!texts.has(key)) texts.set(key, []);
    texts.get(key)!.push(text);
  }
  for (const [name, text] of params) {
    // Split before decoding: a comma within an item is sent as %2C.
    const items = (takesList(name, schemas) ? text.split(',') : [text]).map((item) => decode(name, item));
    texts.set(name, items);
  }

  if (!body && texts.size === 0 && schemas.every(mayBeAbsent)) return undefined;
  const parameters = [...texts].map(([key, values]) => [key, fromParameter(key, values, schemas)]);
  return { ...(fromJson(body ?? {}, schemas) as object), ...Object.fromEntries(parameters) };
}

async function textIn(content: Body | undefined): Promise<string> {
  const body = await content?.whole();
  return body instanceof ParsedBody ? JSON.stringify(body.value) : body ? textOf(body) : '';
}

function parseBody(request: IncomingMessage, text: string, isExpected: boolean): object | undefined {
  if (!isExpected) {
    // A filter that was dropped in silence could make a DELETE remove too much.
    if (text === '' || text === '{}') return undefined;
    throw new TRPCError({ code: 'BAD_REQUEST', message: `A ${request.method} takes no body. Use the query string.` });
  }
  const type = request.headers['content-type'];
  // An empty form is refused too: any site can make a browser post one.
  if (type === undefined ? text !== '' : !JSON_TYPE.test(type)) {
    throw new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message: 'The Content-Type must be application/json.' });
  }
  if (text === '') return undefined;
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch (cause) {
    throw new TRPCError({ code: 'PARSE_ERROR', message: `The body is no JSON: ${(cause as Error).message}`, cause });
  }
  if (typeof body === 'object' && body !== null && !Array.isArray(body)) return body;
  throw new TRPCError({ code: 'BAD_REQUEST', message: 'The body must be a JSON object.' });
}

function decode(name: string, text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new TRPCError({ code: 'BAD_REQUEST', message: `The path parameter "${name}" is not URL-encoded UTF-8.` });
  }
}
