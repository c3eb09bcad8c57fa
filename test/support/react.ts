// Import this file before React and TanStack Query, which look for a `window` when they load.
import { parseHTML } from 'linkedom';
import { afterTest } from './app.js';

const { document, HTMLIFrameElement } = parseHTML('<html><body></body></html>');
Object.assign(globalThis, { document, window: { document, HTMLIFrameElement }, navigator: { userAgent: '' } });

/** Renders with react-dom, and unmounts after the test. With `html`, it hydrates that text. */
export async function render(element, html = undefined) {
  const { createRoot, hydrateRoot } = await import('react-dom/client');
  const container = document.createElement('div');
  container.innerHTML = html ?? '';
  const errors = [];
  const options = { onRecoverableError: (error) => errors.push(error), onUncaughtError: (error) => errors.push(error) };
  const root = html === undefined ? createRoot(container, options) : hydrateRoot(container, element, options);
  if (html === undefined) root.render(element);
  afterTest(() => root.unmount());
  return { root, errors, text: () => container.textContent };
}
