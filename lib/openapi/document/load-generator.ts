import type { generateOpenApiDocument } from 'trpc-to-openapi';

/** The injection token of {@link Generate}. */
export const GENERATE = Symbol('trpc-to-openapi');

export type Generate = typeof generateOpenApiDocument;

/**
 * Only the document generator of trpc-to-openapi is used. Its request handlers would switch on coercion inside the
 * app's own schemas.
 */
export async function loadGenerator(): Promise<Generate> {
  try {
    return (await import('trpc-to-openapi')).generateOpenApiDocument;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (!code?.endsWith('MODULE_NOT_FOUND')) throw cause;
    const remedy = 'Run "npm install trpc-to-openapi zod-openapi zod".';
    throw new Error(`TRPCOpenApiModule needs a package that is missing. ${remedy} ${message.split('\n')[0]}`, {
      cause,
    });
  }
}
