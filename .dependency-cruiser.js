// Which file may import which. Type imports count too.

/** From the top down. A folder may import only from the rows below its own, and from itself. */
const LAYERS = [
  ['aws/', 'redis/', 'openapi/', 'otel/', 'testing/'],
  ['index.ts'],
  ['trpc.module.ts'],
  ['transports/shutdown/', 'transports/stats.ts'],
  ['transports/ws-server/', 'transports/http/'],
  ['transports/socket-calls/'],
  ['transports/as-routes/'],
  ['transports/platform/'],
  ['connections/'],
  ['protocol/(?!patches/)', 'pubsub/[^/]+$'],
  ['routing/'],
  ['live/[^/]+$', 'presence/'],
  ['live/watch/'],
  ['live/tags/', 'pubsub/follow/'],
  ['pubsub/delivery/', 'pubsub/memory/', 'pubsub/emitter/'],
  ['call/pipeline/', 'pubsub/topics/'],
  ['call/enhancers/'],
  ['call/call.ts'],
  ['call/validation/'],
  ['call/errors/'],
  ['call/origin/'],
  ['streams/'],
  ['resume/'],
  ['schemas/', 'monitoring/'],
  ['decorators/'],
  ['nest/'],
  ['options/'],
  ['broker/', 'trpc/'],
  ['protocol/patches/'],
  ['scheduling/'],
  ['reaches/', 'values/'],
];

const anyOf = (places) => `^lib/(${places.join('|')})`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

/** The generator's layers, from the top down, under the same rule. */
const GENERATOR_LAYERS = [
  ['cli/', 'index.ts'],
  ['explorer/'],
  ['generate-once.ts', 'watch/'],
  ['generator.ts', 'cache/'],
  ['analyze.ts'],
  ['incremental/'],
  ['save-and-report.ts'],
  ['checks/', 'context/', 'procedures/'],
  ['results/'],
  ['app/', 'serialization/'],
  ['shapes/'],
  ['source/'],
  ['program/'],
  ['project/'],
  ['compiler/', 'diff/', 'options.ts', 'client-files.ts'],
  ['output.ts'],
  ['print/', 'disk/'],
  ['model.ts', 'problems.ts'],
];

/** The explorer's page and server share only `shared/`. */
const EXPLORER_LAYERS = [['page/', 'server/'], ['shared/']];

function layerRules(root, layers) {
  const under = (places) => `^${root}/(${places.join('|')})`;
  const upward = layers.flatMap((row, depth) =>
    row.map((place) => {
      const notBelow = layers.slice(0, depth + 1).flat();
      return forbid('upward-import', { path: under([place]) }, { path: under(notBelow), pathNot: under([place]) });
    }),
  );
  return [...upward, forbid('place-without-layer', { path: `^${root}/`, pathNot: under(layers.flat()) }, {})];
}

export default {
  forbidden: [
    forbid('circle', {}, { circular: true }),
    ...LAYERS.flatMap((row, depth) =>
      row.map((place) => {
        const notBelow = LAYERS.slice(0, depth + 1).flat();
        return forbid('upward-import', { path: anyOf([place]) }, { path: anyOf(notBelow), pathNot: anyOf([place]) });
      }),
    ),
    forbid('place-without-layer', { path: '^lib/', pathNot: anyOf([...LAYERS.flat(), 'client/']) }, {}),
    forbid('lambda-borrows-from-ws', { path: '^lib/aws/' }, { path: '^lib/transports/(ws-server|http)/' }),
    forbid('client-stands-alone', { path: '^lib/client/' }, { path: '^lib/(?!client/)' }),
    ...layerRules('generator', GENERATOR_LAYERS),
    ...layerRules('explorer', EXPLORER_LAYERS),
    forbid('runtime-loads-tools', { path: '^lib/' }, { path: '^(generator|explorer)/' }),
    forbid('generator-loads-explorer', { path: '^generator/' }, { path: '^explorer/' }),
  ],
  options: {
    includeOnly: '^(lib|generator|explorer)/',
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
