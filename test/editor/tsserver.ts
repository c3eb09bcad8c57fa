import { fork } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';

/** Starts the language server that editors use. */
export function startTsserver() {
  const flags = ['--useNodeIpc', '--disableAutomaticTypingAcquisition'];
  const child = fork(resolve('node_modules/typescript/lib/tsserver.js'), flags, { execArgv: [] });
  const pending = new Map();
  child.on('message', (message) => pending.get(message['request_seq'])?.(message));
  return {
    async request(command, args) {
      const seq = pending.size + 1;
      const answered = new Promise((done) => pending.set(seq, done));
      child.send({ seq, type: 'request', command, arguments: args });
      const { success, message, body } = (await answered) as never;
      if (!success) throw new Error(message);
      return body;
    },
    async stop() {
      child.kill();
      await once(child, 'exit');
    },
  };
}
