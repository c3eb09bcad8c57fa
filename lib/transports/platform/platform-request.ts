import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { addressReader } from './fastify/internals.js';

type WithAddress = IncomingMessage & { ip?: string };

/** An upgrade bypasses the platform. The returned function gives its request the `ip` that the proxy settings would. */
export function requestDecorator(adapter: AbstractHttpAdapter): (req: IncomingMessage) => void {
  const app = adapter.getInstance<{ request: object }>();
  switch (adapter.getType()) {
    case 'express':
      // Express does this to every request. The prototype also brings get(), query and hostname.
      return (req) => fixAddress(req, (Object.setPrototypeOf(req, app.request) as WithAddress).ip);
    case 'fastify': {
      const addressOf = addressReader(app);
      return (req) => fixAddress(req, addressOf(req));
    }
    default:
      // NodeAdapter's server makes every request from the adapter's own class, which has `ip`.
      return (req: WithAddress) => fixAddress(req, req.ip ?? req.socket.remoteAddress);
  }
}

/** Stores the address as a value, because a closed socket no longer knows it. */
function fixAddress(req: IncomingMessage, ip: string | undefined): void {
  Object.defineProperty(req, 'ip', { value: ip, writable: true, enumerable: true, configurable: true });
}
