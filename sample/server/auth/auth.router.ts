import { Ctx, Input, Mutation, Router, UseMiddlewares } from 'nestjs-trpc-gateway';
import type { TRPCOpenApiMeta } from 'nestjs-trpc-gateway/openapi';
import { z } from 'zod';
import { AuthMiddleware } from './auth.middleware.js';
import { SessionService, type User } from './session.service.js';

@Router({ alias: 'auth' })
export class AuthRouter {
  constructor(private readonly sessions: SessionService) {}

  /** Returns the token of a new session. The sample asks for no password. */
  @Mutation({
    input: z.object({ name: z.string().trim().min(1).max(24) }),
    output: z.string(),
    meta: { openapi: { method: 'POST', path: '/sessions', protect: false } } satisfies TRPCOpenApiMeta,
  })
  logIn(@Input('name') name: string): Promise<string> {
    return this.sessions.logIn(name);
  }

  /** Ends the user's sockets and streams on every node. Call this over HTTP, because a socket would close before its reply. */
  @Mutation()
  @UseMiddlewares(AuthMiddleware)
  logOutEverywhere(@Ctx('user') user: User): Promise<void> {
    return this.sessions.logOutEverywhere(user);
  }
}
