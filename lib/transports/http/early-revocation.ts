// The app's middleware may look up a session before our handler runs. A `TRPCConnections.close()` between the two must
// still end the stream.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ConnectionRegistry } from '../../connections/registry.js';
import type { RevocationHandle } from '../../connections/revocation-handle.js';
import { onResponseEnd } from '../platform/response-end.js';
import { ensureState, stateOf } from '../platform/request-state.js';

/**
 * Registers an SSE stream for revocation as its request enters the app. The middleware must not run before the promise
 * resolves.
 */
export function registerEarly(
  connections: ConnectionRegistry,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<void> | undefined {
  const revocation = connections.enter();
  if (!revocation) return undefined;
  ensureState(req).revocation = revocation;
  onResponseEnd(req, res, () => revocation.leave());
  return revocation.ready;
}

export function earlyRevocationOf(req: IncomingMessage): RevocationHandle | undefined {
  return stateOf(req)?.revocation;
}
