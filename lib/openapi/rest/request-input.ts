import type { IncomingMessage } from 'node:http';
import { TRPCError } from '@trpc/server';
import { fitsDepth } from '../../call/validation/input-depth.js';
import type { Body } from '../../transports/http/body.js';
import { ParsedBody } from '../../transports/http/earlier-body.js';
import { fromJson, fromParameter, takesList } from '../routes/conversion.js';
import { readQuery, refuseFieldsInQuery, type Parameter } from './query-input.js';
import type { Match } from './route-table.js';
import { fieldsOf, inputsOf, isVoid, mayBeAbsent, objectsOf } from '../routes/zod-schema.js';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;

/** Returns the procedure's raw input: the JSON body or the query, with the path parameters merged over it. */
export async function readInput(
  request: IncomingMessage,
  content: Body | undefined,
  { route, params }: Match,
  maxDepth: number,
): Promise<unknown> {
  const schemas = inputsOf(route.procedure);
  const body = parseBody(request, await textIn(content), route.hasBody);
  if (schemas.every(isVoid)) return undefined;
  // The pipeline refuses an input that is nested too deeply. Converting that input here could overflow the stack.
  if (!fitsDepth(body, maxDepth)) return body;

  const fields = new Set(
    objectsOf(schemas)
      .flatMap(fieldsOf)
      .map(([name]) => name),
  );
  // The path decides these fields, whatever the query says.
  for (const [name] of params) fields.delete(name);
  if (route.hasBody) refuseFieldsInQuery(request.method!, request.url!, fields, body);
  const parameters = route.hasBody ? new Map<string, Parameter>() : readQuery(request.url!, fields);
  for (const [name, text] of params) {
    // Split before decoding: a comma within an item is sent as %2C.
    const texts = (takesList(name, schemas) ? text.split(',') : [text]).map((item) => decode(name, item));
    parameters.set(name, { texts, isList: false });
  }

  if (!body && parameters.size === 0 && schemas.every(mayBeAbsent)) return undefined;
  const entries = [...parameters].map(([key, { texts, isList }]) => {
    const value = fromParameter(key, texts, schemas);
    return [key, isList && !Array.isArray(value) ? [value] : value];
  });
  return { ...(fromJson(body ?? {}, schemas) as object), ...Object.fromEntries(entries) };
}

async function textIn(content: Body | undefined): Promise<string> {
  const body = await content?.text();
  return body instanceof ParsedBody ? JSON.stringify(body.value) : (body ?? '');
}

function parseBody(request: IncomingMessage, text: string, isExpected: boolean): object | undefined {
  if (!isExpected) {
    // The body is refused, not ignored: a filter that is dropped in silence could make a DELETE remove too much.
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
