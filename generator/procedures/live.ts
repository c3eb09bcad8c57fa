import type { Method } from '../app/routers.js';
import { propertyOf } from '../source/collections.js';
import { flagOf } from '../source/constants.js';
import type { Source } from '../source/source.js';

/** Tells whether a method is a live query. Warns, and answers no, if the option is decided at run time. */
export function isLive(source: Source, { type, definition, label, node }: Method): boolean {
  if (type !== 'query') return false;
  const live = flagOf(source, propertyOf(source, definition, 'live'));
  if (live !== 'unknown') return live;
  const message = `The "live" option of ${label} is only known at run time, so the query is typed as not live. Set the option to true or to an object.`;
  source.report('warning', 'unclear-live', node, message);
  return false;
}
