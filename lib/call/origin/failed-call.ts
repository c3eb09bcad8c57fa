import type { TRPCProcedureType } from '@trpc/server';

/** What is known about a call that failed. */
export interface FailedCall {
  type: TRPCProcedureType | 'unknown';
  path: string | undefined;
  input: unknown;
}

export const NO_CALL: FailedCall = { type: 'unknown', path: undefined, input: undefined };
