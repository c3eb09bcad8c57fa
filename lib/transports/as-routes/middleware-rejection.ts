import { STATUS_CODES, type ServerResponse } from 'node:http';
import { TRPCError } from '@trpc/server';
import { codeOfStatus } from '../../call/errors/errors.js';
import { noteRetryAfter } from '../../call/origin/retry-after.js';

const MAX_TEXT_LENGTH = 300;

/** The error for a call that the app's middleware has answered in place of passing it on. */
export function middlewareRejection(res: ServerResponse, body: Buffer): TRPCError {
  const status = res.statusCode;
  if (status >= 400) {
    const message = messageIn(body) ?? STATUS_CODES[status] ?? 'Refused';
    return noteRetryAfter(new TRPCError({ code: codeOfStatus(status), message }), res);
  }
  // A login check that was written for pages answers an anonymous user with a redirect.
  const message = `The app's middleware answered with status ${status}, and the call was not run.`;
  return new TRPCError({ code: status >= 300 ? 'UNAUTHORIZED' : 'FORBIDDEN', message });
}

/** The error for a call whose response the app has destroyed. */
export function cutOff(): TRPCError {
  return new TRPCError({ code: 'FORBIDDEN', message: "The app's middleware has cut the request off." });
}

/** The error for a stream whose response the app has ended. */
export function endedBy(res: ServerResponse, body: Buffer): TRPCError {
  if (!res.writableEnded) return cutOff();
  if (res.statusCode >= 400) return middlewareRejection(res, body);
  return new TRPCError({ code: 'FORBIDDEN', message: "The app's middleware has ended the response of this stream." });
}

/** The message of a JSON error in the form that Nest, Fastify and most middleware use, or else a short plain text. */
function messageIn(body: Buffer): string | undefined {
  const text = body.toString().trim();
  try {
    const json: unknown = JSON.parse(text);
    const { message, error } = Object(json) as Record<string, unknown>;
    const candidates = [Array.isArray(message) ? message.join('; ') : message, Object(error).message, error, json];
    return candidates.find((candidate) => typeof candidate === 'string');
  } catch {
    return text !== '' && text.length <= MAX_TEXT_LENGTH && !/[<\ufffd]/.test(text) ? text : undefined;
  }
}
