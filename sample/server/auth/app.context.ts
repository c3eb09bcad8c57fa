import { Injectable } from '@nestjs/common';
import type { ContextOptions, TRPCContext, TRPCIdentity } from 'nestjs-trpc-gateway';
import { SessionService, type User } from './session.service.js';

export interface Context {
  user: User | undefined;
}

/** Runs once for a socket, and once for an HTTP request. */
@Injectable()
export class AppContext implements TRPCContext<Context> {
  constructor(private readonly sessions: SessionService) {}

  async create({ req, info }: ContextOptions): Promise<Context> {
    // A browser cannot set headers on a WebSocket or an EventSource, so a browser sends connection params.
    const authorization = info.connectionParams?.authorization ?? req.headers.authorization;
    const token = /^Bearer (.+)$/.exec(authorization ?? '')?.[1];
    return { user: token ? await this.sessions.verify(token) : undefined };
  }

  /** `TRPCConnections.close()` finds a socket by its keys, and the socket ends when its session expires. */
  identify({ user }: Context): TRPCIdentity | undefined {
    return user && { keys: [`user:${user.name}`], expiresAt: user.expiresAt };
  }
}
