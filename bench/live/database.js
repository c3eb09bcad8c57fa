// What both servers share: a list in memory that counts its reads, and the commands of the parent process.
const rows = Array.from({ length: 100 }, (_, id) => ({
  id: `${id}`,
  title: `Issue number ${id}`,
  status: 'open',
  assignee: `user-${id % 7}`,
  version: 0,
}));
let [version, reads, running, mostAtOnce] = [0, 0, 0, 0];

export const database = {
  /** Returns new objects, as a database driver does. */
  async read(wait) {
    reads++;
    mostAtOnce = Math.max(mostAtOnce, ++running);
    const result = rows.map((row) => ({ ...row }));
    await wait?.();
    running--;
    return result;
  },

  /** Changes one row, and returns it. */
  write() {
    const row = rows[(++version * 37) % rows.length];
    return { ...Object.assign(row, { version, title: `Renamed ${version} times` }) };
  },
};

export function serveParent(server, write) {
  const commands = {
    write: async (isTopic) => (await write(isTopic), true),
    cpu: () => process.cpuUsage(),
    /** The counts since the last call. */
    counts() {
      const counts = { reads, mostAtOnce };
      reads = mostAtOnce = 0;
      return counts;
    },
  };
  process.on('message', async ([name, argument]) => process.send(await commands[name](argument)));
  process.on('disconnect', () => process.exit());
  server.listen({ port: 0, host: '127.0.0.1', backlog: 65_535 }, () => process.send(server.address().port));
}
