import { Module } from '@nestjs/common';
import { TRPCModule } from 'nestjs-trpc-gateway';
import { TRPCOpenApiModule } from 'nestjs-trpc-gateway/openapi';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { AnswerRouter } from './answer/answer.router.js';
import { AppContext } from './auth/app.context.js';
import { AuthModule } from './auth/auth.module.js';
import { BoardRouter } from './board/board.router.js';
import { ChatRouter } from './chat/chat.router.js';
import { ChatService } from './chat/chat.service.js';
import { PresenceRouter } from './presence/presence.router.js';
import { StoreModule } from './store/store.module.js';

const url = process.env.REDIS_URL;

@Module({
  imports: [
    TRPCModule.forRoot({ context: AppContext, asRoutes: true, broker: url ? redisBroker({ url }) : undefined }),
    TRPCOpenApiModule.forRoot({ title: 'Chat', version: '1.0.0' }),
    AuthModule,
    StoreModule,
  ],
  providers: [AnswerRouter, BoardRouter, ChatRouter, ChatService, PresenceRouter],
})
export class AppModule {}
