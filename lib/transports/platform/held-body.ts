import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { ensureState } from './request-state.js';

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
    // body-parser 1, which Express 4 uses, knows a body as read by this flag alone.
    Object.assign(req, { _body: true });
    done();
  };
  req.on('data', keep).once('end', AsyncResource.bind(onEnd)).resume();
}
