import { StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { fallbackShape } from '../../call/errors/error-reporter.js';
import type { ErrorShape } from '../../options/types.js';
import type { InboundRequest } from '../../transports/http/inbound-request.js';
import { HttpCall } from '../../transports/http/http-call.js';
import { withResponseMeta, type Outcomes } from '../../transports/http/replies/response-meta.js';
import { HttpInfo } from '../../transports/http/request-info.js';
import { refuseCrossSitePost } from './cross-site.js';
import { isEmptyStatus } from '../document/document.js';
import { toJson } from './json.js';
import { readInput } from './request-input.js';
import type { Match } from './route-table.js';

interface Reply extends Outcomes {
  status: number;
  body: string | StreamableFile;
}

/** Runs the procedure of a route for one request, and sends the outcome as plain JSON or as a file. */
export async function serveRest(inbound: InboundRequest, match: Match, adapter: AbstractHttpAdapter): Promise<void> {
  const { rawReq } = inbound.exchange;
  const { path, procedure, status } = match.route;
  const hasBody = rawReq.method !== 'GET' && rawReq.method !== 'HEAD';
  const body = hasBody && !inbound.refusal ? inbound.readBody() : undefined;
  const read = (): Promise<unknown> => readInput(rawReq, body, match, inbound.services.settings.maxInputDepth);
  const call = new HttpCall(inbound, path, procedure, 0, { lastEventId: undefined, read });
  const known = { isBatchCall: false, accept: null, type: call.type, connectionParams: null };
  await inbound.createContext(new HttpInfo(inbound, [call], known), [call]);
  let file: StreamableFile | undefined;
  try {
    if (!inbound.refusal) refuseCrossSitePost(rawReq);
    const reply = await call.execute((data): Reply => {
      if (data instanceof StreamableFile) file = data;
      else call.refuseStream(data);
      return { status, body: file ?? toJson(data), data: [{ result: { data } }], errors: [] };
    });
    call.span?.stopClock();
    send(inbound, reply, adapter);
  } catch (cause) {
    file?.getStream().destroy();
    send(inbound, failure(call, call.fail(cause)), adapter);
  }
}

function failure(call: HttpCall, error: TRPCError): Reply {
  const { reporter, settings } = call.inbound.services;
  const shape = reporter.shape(error, call, call);
  const { issues, reason, details, errorCode, retryAfterMs, ...data } = (shape.data ?? {}) as Partial<
    ErrorShape['data']
  > &
    Record<string, unknown>;
  // The message of a ZodError repeats its issues as JSON, so a short message replaces it.
  const isDump = issues && shape.message === error.cause?.message && error.cause.name === 'ZodError';
  const message = isDump ? 'Input validation failed' : shape.message;
  const outcomes = { data: [{ error: shape }], errors: [error] };
  try {
    const body = toJson({
      code: error.code,
      message,
      issues,
      reason,
      details,
      errorCode,
      retryAfterMs,
      data: settings.errorFormatter && data,
    });
    return { status: getHTTPStatusCodeFromError(error), body, ...outcomes };
  } catch (cause) {
    reporter.log('Serialising an error', cause, call);
    const fallback = fallbackShape(call.path);
    return { status: 500, body: toJson({ code: fallback.data.code, message: fallback.message }), ...outcomes };
  }
}

function send(inbound: InboundRequest, { status, body, ...outcomes }: Reply, adapter: AbstractHttpAdapter): void {
  const head = withResponseMeta({ status, headers: {} }, inbound, () => outcomes);
  if (body instanceof StreamableFile) return inbound.response.sendFile(head, body, adapter);
  if (isEmptyStatus(head.status) || head.status === 304) return inbound.response.send(head, '');
  head.headers['content-type'] ??= 'application/json; charset=utf-8';
  inbound.response.send(head, body);
}
