import { afterTest } from './app.js';

/** Does to `object` what a new version of its package might. */
export function change(object, key, replacement = undefined) {
  const descriptor = Object.getOwnPropertyDescriptor(object, key);
  afterTest(() => (descriptor ? Object.defineProperty(object, key, descriptor) : delete object[key]));
  if (replacement) object[key] = replacement;
  else delete object[key];
}
