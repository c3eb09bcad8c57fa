import type { Provider } from '@nestjs/common';

const DISTINCT = Symbol('distinct');
let count = 0;

/**
 * Returns a provider that makes a dynamic module differ from every other. Nest 10's `ModuleTokenFactory` compares
 * modules by the text of their metadata. A factory's options do not show in that text, so Nest would silently drop the
 * second module.
 */
export function distinct(): Provider {
  return { provide: DISTINCT, useValue: ++count };
}
