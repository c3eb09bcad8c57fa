import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { GenerateOptions } from '../options.js';
import type { ModelUpdate } from '../watch/watch-model.js';

const RESTART_MS = 10_000;

/** Watches and analyses the project in a worker thread until the process ends. A worker that exits is restarted. */
export function readInBackground(options: GenerateOptions, onUpdate: (update: ModelUpdate) => void): void {
  const fail = (error: Error): void => {
    const message = `The project could not be read: ${error.message}`;
    onUpdate({ model: undefined, problems: [{ severity: 'error', code: 'internal', message }] });
  };
  new Worker(join(__dirname, 'reader-thread.js'), { workerData: options })
    .on('message', onUpdate)
    .on('messageerror', fail)
    .on('error', fail)
    .on('exit', () => setTimeout(() => readInBackground(options, onUpdate), RESTART_MS));
}
