/**
 * The types that a generated file imports from `@trpc/server`. They are declared here because `diff` must work without
 * that package.
 */
export const TRPC_TYPES = `
type TRPCDefaultErrorShape = { message: string; code: TRPC_ERROR_CODE_NUMBER; data: TRPCDefaultErrorData };
type TRPCDefaultErrorData = {
  code:
    | 'PARSE_ERROR' | 'BAD_REQUEST' | 'INTERNAL_SERVER_ERROR' | 'NOT_IMPLEMENTED' | 'BAD_GATEWAY'
    | 'SERVICE_UNAVAILABLE' | 'GATEWAY_TIMEOUT' | 'UNAUTHORIZED' | 'PAYMENT_REQUIRED' | 'FORBIDDEN' | 'NOT_FOUND'
    | 'METHOD_NOT_SUPPORTED' | 'TIMEOUT' | 'CONFLICT' | 'PRECONDITION_FAILED' | 'PAYLOAD_TOO_LARGE'
    | 'UNSUPPORTED_MEDIA_TYPE' | 'UNPROCESSABLE_CONTENT' | 'PRECONDITION_REQUIRED' | 'TOO_MANY_REQUESTS'
    | 'CLIENT_CLOSED_REQUEST';
  httpStatus: number;
  path?: string;
  stack?: string;
};
type TRPC_ERROR_CODE_NUMBER =
  | -32700 | -32600 | -32603 | -32001 | -32002 | -32003 | -32004 | -32005 | -32008 | -32009 | -32012 | -32013
  | -32015 | -32022 | -32028 | -32029 | -32099;
`;
