// `FileInterceptor()` and its kin parse the body of the request. tRPC has parsed that body into a `FormData` before.
import type { NestInterceptor } from '@nestjs/common';
import { internalError } from '../../errors/errors.js';
import { viewIn } from '../execution-context.js';

/** The classes are anonymous mixins. Those for Express hold a `multer`, and those for Fastify share a base class. */
export function isUploadInterceptor(interceptor: object): boolean {
  if ('multer' in interceptor) return true;
  for (let type = interceptor.constructor; type; type = Object.getPrototypeOf(type)) {
    if (type.name === 'MultipartInterceptorHost') return true;
  }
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
