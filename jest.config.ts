import type { Config } from 'jest';

const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
// Nest's Fastify adapter requires two ESM-only packages. Jest can load those by itself only from Node 24.9 on.
const requiresEsm = major > 24 || (major === 24 && minor >= 9);
const esmOnly = '(path-to-regexp|cookie)';

const shared: Config = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^nestjs-trpc-gateway$': '<rootDir>/lib/index.ts',
    '^nestjs-trpc-gateway/generator$': '<rootDir>/generator/index.ts',
    '^nestjs-trpc-gateway/(\\w+)$': '<rootDir>/lib/$1/index.ts',
    '^ts-morph$': '<rootDir>/test/generator/shared-ts-morph.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.tmp'],
  transform: {
    '\\.ts$': ['ts-jest', { useESM: true, tsconfig: '<rootDir>/test/tsconfig.json' }],
    ...(requiresEsm ? {} : { [`/node_modules/${esmOnly}/.+\\.js$`]: '<rootDir>/test/support/to-commonjs.cjs' }),
  },
  transformIgnorePatterns: [`/node_modules/(?!(.*/node_modules/)?${esmOnly}/)`],
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
};

/** They need heavy packages or several servers, so each has a script of its own. */
const SUITES = ['package', 'faults', 'live-faults', 'explorer', 'oracle', 'addons', 'telemetry'];
/** These start processes, Redis, the AWS emulator or a browser, or wait for real timers. Together they are the project `servers`. */
const SERVER_FOLDERS = ['aws', 'editor', 'presence', 'redis', 'sample', 'stress', 'transports/shutdown'];
/** These run the compiler on whole apps. Together they are the project `compiler`. */
const COMPILER_FOLDERS = ['generator/project', 'generator/serialization'];
const COMPILER_FILES = [
  'docs',
  'generator/cli',
  'generator/context',
  'generator/frontend-files',
  'openapi/peer',
  'pubsub/types',
];

const testsIn = (folder: string): string => `<rootDir>/test/${folder}/**/*.test.ts`;
const compilerFiles = COMPILER_FILES.map((name) => `<rootDir>/test/${name}.test.ts`);

// The telemetry suite has the oldest API that we support, and the package must share that copy with the SDK.
const otelApi = { '^@opentelemetry/api$': '<rootDir>/test/telemetry/node_modules/@opentelemetry/api' };

export default {
  testTimeout: 60_000,
  maxWorkers: 2,
  coverageProvider: 'v8',
  collectCoverageFrom: ['lib/**/*.ts', 'generator/**/*.ts'],
  coverageReporters: ['text-summary', 'html'],
  workerIdleMemoryLimit: '1500MB',
  projects: [
    {
      ...shared,
      displayName: 'main',
      testMatch: ['<rootDir>/test/**/*.test.ts'],
      testPathIgnorePatterns: [
        ...[...SUITES, ...SERVER_FOLDERS, ...COMPILER_FOLDERS].map((folder) => `<rootDir>/test/${folder}/`),
        ...compilerFiles,
      ],
    },
    { ...shared, displayName: 'servers', testMatch: SERVER_FOLDERS.map(testsIn) },
    { ...shared, displayName: 'compiler', testMatch: [...COMPILER_FOLDERS.map(testsIn), ...compilerFiles] },
    ...SUITES.map((suite) => ({
      ...shared,
      displayName: suite,
      testMatch: [`<rootDir>/test/${suite}/*.test.ts`],
      moduleNameMapper: { ...(suite === 'telemetry' && otelApi), ...shared.moduleNameMapper },
    })),
  ],
} satisfies Config;
