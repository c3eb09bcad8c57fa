// `FileInterceptor()` and its kin parse the body of the request. tRPC has parsed that body into a `FormData` before.
import type { NestInterceptor } from '@nestjs/common';
import { SELF_DECLARED_DEPS_METADATA } from '../../../nest/internals.js';
import { probeReach } from '../../../reaches/reach.js';
import { internalError } from '../../errors/errors.js';
import { viewIn } from '../execution-context.js';

/**
 * The classes are anonymous mixins. Those for Express hold a `multer`, and those for Fastify inject the options of
 * `MultipartModule`. Each kind has a second sign, which shows that the first has been renamed.
 */
export function isUploadInterceptor(interceptor: object): boolean {
  const type = interceptor.constructor ?? Object;
  const injected: { param: unknown }[] = Reflect.getMetadata(SELF_DECLARED_DEPS_METADATA, type) ?? [];
  const injects = (token: string): boolean => injected.some(({ param }) => param === token);
  if ('multer' in interceptor || injects('MULTIPART_MODULE_OPTIONS')) return true;
  const isForFastify = Object.getPrototypeOf(type)?.name === 'MultipartInterceptorHost';
  probeReach(!isForFastify && !injects('MULTER_MODULE_OPTIONS'), {
    package: isForFastify ? '@nestjs/platform-fastify' : '@nestjs/platform-express',
    member: 'the mark of FileInterceptor()',
    loss: 'an upload to a procedure with that interceptor gets a 400 that does not name the cause',
  });
  return false;
}

export function uploadAdvice(where: string): string {
  return `FileInterceptor() and its kin cannot read an upload to ${where}. Remove the interceptor, give the procedure a FormData input, such as z.instanceof(FormData), and read the file from @Input().`;
}

/** Fails an upload with the real cause. The interceptor would blame the client for an incomplete form. */
export function refusingUploads(interceptor: NestInterceptor, where: string): NestInterceptor['intercept'] {
  return (context, next) => {
    if (viewIn(context).rawInput instanceof FormData) throw internalError(uploadAdvice(where));
    return interceptor.intercept(context, next);
  };
}
