// The worker thread that analyses the project. The compiler blocks its thread for seconds, and the main thread must
// keep relaying calls and events.
import { parentPort, workerData } from 'node:worker_threads';
import type { GenerateOptions } from '../options.js';
import { watchModel } from '../watch/watch-model.js';

watchModel(workerData as GenerateOptions, (update) => parentPort!.postMessage(update));
