import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { ensureState } from './request-state.js';

/**
 * Keeps what flows out of `source` from now on, for a handler that comes to read it later. It keeps a little more than
 * `maxBytes`, which is enough for that handler to refuse it.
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

/** Whether someone listens to `source` already, so that it will not wait for the next reader. */
export function isTapped(source: Readable): boolean {
  return source.readableFlowing === true && !source.readableDidRead && !source.readableEnded;
}

/**
 * Reads the body to its end, as Nest's parser does before module middleware, so that a later parser passes it by.
 * A middleware that listens for it all the same gets it once more, where it would wait for ever.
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
    // A middleware that was listening already has heard it all.
    req.removeAllListeners('data').removeAllListeners('end').on('newListener', replay);
    ensureState(req).heldBody = Readable.from(chunks, { objectMode: false });
    // The parsers of Express 4 go by this alone.
    Object.assign(req, { _body: true });
    done();
  };
  req.on('data', keep).once('end', AsyncResource.bind(onEnd)).resume();
}
