import { Injectable, UnauthorizedException } from '@nestjs/common';
import type { MiddlewareOptions, MiddlewareResponse, TRPCMiddleware } from 'nestjs-trpc-gateway';
import type { Context } from './app.context.js';
import type { User } from './session.service.js';

@Injectable()
export class AuthMiddleware implements TRPCMiddleware {
  use({ ctx, next }: MiddlewareOptions<Context>): Promise<MiddlewareResponse<{ user: User }>> {
    if (!ctx.user)
      throw new UnauthorizedException('Get a token from auth.logIn, and send "Bearer <token>" as authorization.');
    return next({ ctx: { user: ctx.user } });
  }
}
