import type { Provider } from '@nestjs/common';
import { SETTINGS, type Settings } from '../options/settings.js';
import { ReadQueue } from '../scheduling/read-queue.js';
import { LiveProcedures } from './live-procedures.js';
import { TRPCLive } from './live.service.js';
import { Tags } from './tags/tags.js';

export const LIVE_PROVIDERS: Provider[] = [
  { provide: ReadQueue, useFactory: ({ live }: Settings) => new ReadQueue(live), inject: [SETTINGS] },
  LiveProcedures,
  Tags,
  TRPCLive,
];
