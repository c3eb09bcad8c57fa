import type { ArgumentsHost } from '@nestjs/common';
import { ExceptionsHandler } from '../../nest/internals.js';
import { checkOf } from './declared-error.js';
import { probeReach } from '../../reaches/reach.js';

let isPatched = false;

/**
 * Patches `ExceptionsHandler.next()` of @nestjs/core, which answers a controller's error at once and logs no
 * `HttpException`. After the patch, Nest waits for a declared error's async schema, and handles the schema's failure in
 * place of an error with invalid details.
 *
 * A global filter would displace the app's own filter, and an interceptor would miss errors of guards and middleware.
 */
export function patchExceptionsHandler(): void {
  if (isPatched) return;
  isPatched = true;
  const handler = ExceptionsHandler.prototype;
  const { next } = handler;
  const loss =
    "a controller's declared error lacks details that have an async schema, and invalid details are not logged";
  if (!probeReach(typeof next === 'function', { package: '@nestjs/core', member: 'ExceptionsHandler.next()', loss }))
    return;
  handler.next = function (this: ExceptionsHandler, exception: Error, host: ArgumentsHost): void {
    const check = checkOf(exception);
    const answer = (): void => next.call(this, check?.failure ?? exception, host);
    if (!check?.pending) return answer();
    // After the wait, no caller is left to pass a filter's own error on to the platform's error handler.
    check.pending.then(answer).catch((cause) => this.catch(cause, host));
  };
}
