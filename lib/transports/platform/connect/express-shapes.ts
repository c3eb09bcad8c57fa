import { IncomingMessage, OutgoingMessage } from 'node:http';
import { Socket } from 'node:net';
import { probeReach } from '../../../reaches/reach.js';

/**
 * Gives a request or a response its Express prototype, without making access to the object slow.
 *
 * Express's `app.handle()` sets the prototype of both. After that, V8 makes a new hidden class for each property that
 * is added to each object, so that every access in Node, Express and this package misses its inline cache. That is more
 * than half of a small call's CPU. Objects in dictionary mode share one hidden class, whatever is added to them.
 */
export function adoptPrototype(message: object, prototype: object): void {
  Object.setPrototypeOf(message, prototype);
  // Deleting an early property switches an object to dictionary mode. Node's EventEmitter gives each emitter this one.
  const emitter = message as { _maxListeners?: number };
  const { _maxListeners } = emitter;
  delete emitter._maxListeners;
  emitter._maxListeners = _maxListeners;
}

export function probeShapes(): void {
  const messages = [new IncomingMessage(new Socket()), new OutgoingMessage()];
  probeReach(
    messages.every((message) => Object.hasOwn(message, '_maxListeners')),
    {
      package: 'node',
      member: "an emitter's own _maxListeners",
      loss: 'calls over HTTP are slower on Express',
    },
  );
}
