import { fork } from 'node:child_process';
import { once } from 'node:events';
import { afterTest } from '../../support/app.js';

async function startNode(settings) {
  const child = fork('test/live-faults/fixtures/node.mjs', [JSON.stringify(settings)], { execArgv: [] });
  const exited = once(child, 'exit');
  const stop = (signal) => (child.kill(signal), exited);
  afterTest(() => stop('SIGKILL'));
  const failed = exited.then(() => Promise.reject(new Error('A node did not start.')));
  const [{ port }] = await Promise.race([once(child, 'message'), failed]);
  return { port, stop, writes: new Set<Promise<unknown>>(), takesWrites: true };
}

/** Two nodes in processes of their own. */
export async function startFleet(settings) {
  const nodes = await Promise.all([startNode(settings), startNode(settings)]);
  return {
    nodes,
    /**
     * A node that dies between a commit and its invalidation loses that invalidation, as the manual says.
     * So `SIGKILL` waits for the node's own writes, while the other node goes on writing.
     */
    async restart(index, signal) {
      const node = nodes[index];
      node.takesWrites = false;
      if (signal === 'SIGKILL') await Promise.allSettled(node.writes);
      await node.stop(signal);
      nodes[index] = await startNode(settings);
    },
  };
}
