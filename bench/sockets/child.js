import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Forks a file of this folder, which sends a greeting and then answers each command with one message. */
export async function start(file, args, execArgv = []) {
  const env = { ...process.env, NODE_ENV: 'production' };
  const child = fork(new URL(file, import.meta.url), args.map(String), { execArgv, env });
  const exited = once(child, 'exit');
  const died = exited.then(() => Promise.reject(new Error(`${file} has exited.`)));
  died.catch(() => {});
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0];
  const greeting = await answer();
  return {
    greeting,
    ask: (...command) => (child.send(command), answer()),
    thaw: () => child.kill('SIGCONT'),
    stop: () => (child.kill(), exited),
  };
}
