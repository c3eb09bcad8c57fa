import { AsyncResource } from 'node:async_hooks';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { ensureState } from './request-state.js';

/** body-parser 1, which Express 4 uses, knows a body as read by this flag alone. */
const READ_FLAG = { _body: true };

/**
 * Copies what flows out of `source` from now on, for a handler that reads the body later. The copy stops just past
 * `maxBytes`, which is enough for the handler to refuse the body.
 */
export function holdBody(req: IncomingMessage, source: Readable, maxBytes: number): void {
  const copy = new Readable({ read() {} });
  let bytes = 0;
  source.on('data', (chunk: Buffer) => {
    if (bytes <= maxBytes) copy.push(chunk);
    bytes += chunk.length;
  });
  source.once('end', () => copy.push(null));
  // Until the handler listens, the error waits in `copy.errored`.
  source.once('error', (error) => copy.on('error', () => {}).destroy(error));
  ensureState(req).heldBody = copy;
}

/** Whether `source` has a listener already, and so will flow before the handler reads it. */
export function isTapped(source: Readable): boolean {
  return source.readableFlowing === true && !source.readableDidRead && !source.readableEnded;
}

/**
 * Reads the body to its end, as Nest's parser does before module middleware, so that a later parser skips the request.
 * A middleware that listens for the body anyway gets it replayed, because it would otherwise wait for ever.
 */
export function takeBody(req: IncomingMessage, maxBytes: number, done: () => void): void {
  const chunks: Buffer[] = [];
  let bytes = 0;
  const keep = (chunk: Buffer): void => {
    if (bytes <= maxBytes) chunks.push(chunk);
    bytes += chunk.length;
  };
  const replay = (event: string): void => {
    if (event !== 'data') return;
    req.off('newListener', replay);
    process.nextTick(() => {
      for (const chunk of chunks) req.emit('data', chunk);
      req.emit('end');
    });
  };
  const onEnd = (): void => {
    // A middleware that was listening already has had the whole body, and must not get the replay.
    req.removeAllListeners('data').removeAllListeners('end').on('newListener', replay);
    ensureState(req).heldBody = Readable.from(chunks, { objectMode: false });
    // Nest's JSON parser sets this with `rawBody: true`, and Nest tells no module whether that option is on.
    const isWhole = bytes > 0 && bytes <= maxBytes && !req.headers['content-encoding'];
    if (isWhole) (req as { rawBody?: Buffer }).rawBody ??= chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    Object.assign(req, READ_FLAG);
    done();
  };
  req.on('data', keep).once('end', AsyncResource.bind(onEnd)).resume();
}

/** Whether `parse` passes on a request that looks as {@link takeBody} leaves it. */
export function skipsTakenBody(parse: (req: never, res: never, next: (error?: unknown) => void) => unknown): boolean {
  const headers = { 'content-type': 'application/json', 'content-length': '2' };
  const req = Object.assign(new IncomingMessage(new Socket()), { method: 'POST', headers, complete: true }, READ_FLAG);
  Object.defineProperties(req, { readable: { value: false }, readableEnded: { value: true } });
  let isSkipped = false;
  parse(req as never, new ServerResponse(req) as never, (error) => (isSkipped = !error));
  return isSkipped;
}
