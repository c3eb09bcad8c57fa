import { Readable } from 'node:stream';

const DONE = { done: true, value: undefined } as const;

/**
 * An iterator whose `return()` releases `source`. The built-in iterator of a Node or web stream would wait for the next
 * chunk, which may never come, and would leave an unread Node stream open.
 */
export function iterate(source: AsyncIterable<unknown>): AsyncIterator<unknown> {
  if (source instanceof Readable) return iterateNodeStream(source);
  const own = source[Symbol.asyncIterator];
  const isWebStream = 'getReader' in source && own === ReadableStream.prototype[Symbol.asyncIterator];
  if (!isWebStream) return own.call(source);
  const reader = (source as ReadableStream<unknown>).getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: () => reader.cancel().then(() => DONE),
  };
}

function iterateNodeStream(stream: Readable): AsyncIterator<unknown> {
  const chunks = stream[Symbol.asyncIterator]();
  let isReturned = false;
  return {
    next: () => chunks.next().catch((error) => (isReturned ? DONE : Promise.reject(error))),
    async return() {
      isReturned = true;
      // A file that is still being opened may fail later, and an `error` event without a listener would end the
      // process.
      stream.on('error', () => {}).destroy();
      return DONE;
    },
  };
}
