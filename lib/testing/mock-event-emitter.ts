import { EventEmitter } from 'node:events';

/**
 * A real `EventEmitter` with no limit on listeners, and its `emit` as a function that can be passed around. An event
 * that is emitted before the subscription listens is lost.
 *
 * @example
 * ```ts
 * import { createMockEventEmitter } from 'nestjs-trpc-gateway/testing';
 *
 * const { emitter, emit } = createMockEventEmitter();
 * emitter.on('order.created', console.log);
 * emit('order.created', { id: 1 });
 * ```
 */
export function createMockEventEmitter(): {
  emitter: EventEmitter;
  emit: (eventName: string | symbol, ...args: unknown[]) => boolean;
} {
  const emitter = new EventEmitter().setMaxListeners(0);
  return { emitter, emit: (eventName, ...args) => emitter.emit(eventName, ...args) };
}
