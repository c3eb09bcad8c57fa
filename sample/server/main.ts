import { fileURLToPath } from 'node:url';
import { Logger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { TRPCOpenApiHost } from 'nestjs-trpc-gateway/openapi';
import { AppModule } from './app.module.js';

const app = await NestFactory.create<NestExpressApplication>(AppModule);
app.enableShutdownHooks();
app.useStaticAssets(fileURLToPath(new URL('../web', import.meta.url)));

const config = new DocumentBuilder()
  .setTitle('Chat')
  .setDescription(
    'To send a message, get a token from POST /api/sessions with any name, and paste the token under "Authorize".',
  )
  .setOpenAPIVersion('3.1.0')
  .build();
SwaggerModule.setup('docs', app, app.get(TRPCOpenApiHost).mergeInto(SwaggerModule.createDocument(app, config)));

await app.listen(process.env.PORT || 3000, process.env.HOST || '127.0.0.1');
Logger.log(`The chat is at ${await app.getUrl()}`, 'Sample');
