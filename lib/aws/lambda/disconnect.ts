import { Logger } from '@nestjs/common';
import { CloseCode } from '../../protocol/frames.js';
import { warnOfLostSocket } from '../delivery/resume-warnings.js';
import { forEachLimited } from '../pacing.js';
import { keysOf } from '../store/connections.js';
import type { Runtime } from './runtime.js';
import { ABNORMAL_CLOSURE, type InvocationSocket } from './invocation-socket.js';

/** Any client can cause the warning, so a process logs it only once. */
const warnedOfSize = new WeakSet<Runtime>();

/** Removes a socket's rows, and runs the `onDisconnect` hook. */
export async function onDisconnect(socket: InvocationSocket): Promise<void> {
  const { runtime, connectionId } = socket;
  const { backend, services } = runtime;
  const { disconnectStatusCode = 0, disconnectReason = '' } = socket.event.requestContext;
  if (disconnectStatusCode === CloseCode.tooLarge) warnOfSize(runtime);
  const row = await backend.connections.remove(connectionId);
  try {
    await warnOfLosses(socket).finally(() => backend.subscriptions.removeAllOf(connectionId));
    await backend.identities.remove(connectionId, keysOf(row));
  } finally {
    if (row?.params && services.hooks) {
      await socket.buildContext(row, () => JSON.parse(row.params!));
      const code = disconnectStatusCode > 0 ? disconnectStatusCode : ABNORMAL_CLOSURE;
      await socket.operations.hooks?.onDisconnect(code, disconnectReason);
    }
  }
}

async function warnOfLosses({ runtime, connectionId }: InvocationSocket): Promise<void> {
  const { subscriptions, concurrency } = runtime.backend;
  const claims = (await subscriptions.claimsOf(connectionId)).filter(({ hasPosition }) => !hasPosition);
  await forEachLimited(claims, concurrency, async (claim) => {
    const subscriber = await subscriptions.subscriberOf(claim);
    if (subscriber) warnOfLostSocket(runtime.services.replies.warnings, subscriber);
  });
}

/** Warns of an oversized frame. API Gateway does not pass such a frame on, so the close code is the only trace. */
function warnOfSize(runtime: Runtime): void {
  if (warnedOfSize.has(runtime)) return;
  warnedOfSize.add(runtime);
  new Logger('TRPCModule').warn(
    'API Gateway closed a socket with 1009, for a frame over 32 KB. The stock client sends the calls of one tick as one frame: send large inputs over HTTP. If it followed a large result or event, give dynamoBroker() "maxMessageBytes: 32768".',
  );
}
