const TRANSIENT_REPLIES =
  /\b(LOADING|BUSY|READONLY|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|NOREPLICAS|UNBLOCKED)\b|^(MOVED|ASK) /;

/** The broker's settings do not fit the server, so another try would fail in the same way. */
export class SetupError extends Error {}

/** Whether to try again: the connection failed, or Redis cannot serve the command just now. */
export function isTransient(error: Error): boolean {
  if (error instanceof SetupError) return false;
  return error.name !== 'ReplyError' || TRANSIENT_REPLIES.test(error.message);
}

export function needsClusterClient(): SetupError {
  return new SetupError(
    'This Redis is a cluster, so one address cannot serve every key. Pass a Cluster of ioredis: redisBroker({ client: new Cluster([{ host, port }]) }).',
  );
}
