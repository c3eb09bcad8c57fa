import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const neverInRuntime = [
  { regex: '^(ts-morph|typescript)$|/generator/', message: 'The runtime reads no source file.' },
  { regex: 'unstable-core-do-not-import|^@nestjs/[^/]+/internal', message: 'This entry point is private.' },
];
const nestInternals = { regex: '^@nestjs/[^/]+/', message: 'Deep imports of Nest belong in lib/nest/internals.ts.' };
const privateMember = '/^_(def|zod|config|middlewares)$/';
const restrict = (files, ...patterns) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

// The order of the folders is in .dependency-cruiser.js.
export default defineConfig(
  { ignores: ['**/dist', '**/.tmp', '**/@generated', 'coverage'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_$', ignoreRestSiblings: true },
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['lib/**/*.ts', 'generator/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  { files: ['lib/**/*.ts'], rules: { 'no-console': 'error' } },
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/trpc/internals.ts', 'lib/schemas/zod-internals.ts', 'lib/client/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `MemberExpression[property.name=${privateMember}], Property[key.name=${privateMember}]`,
          message: 'Private members of tRPC and zod belong in lib/trpc/internals.ts and lib/schemas/zod-internals.ts.',
        },
      ],
    },
  },
  restrict('lib/**/*.ts', ...neverInRuntime, nestInternals),
  restrict('lib/nest/internals.ts', ...neverInRuntime),
  restrict('lib/client/**/*.ts', ...neverInRuntime, {
    regex: '^(node:|@nestjs/|rxjs)',
    message: 'This entry point runs in browsers.',
  }),
  restrict(
    'generator/**/*.ts',
    { regex: '/lib/(?!routing/naming\\.js$)', message: 'The generator shares only the naming rule.' },
    { regex: '^@nestjs/', message: 'The generator runs no application code.' },
  ),
);
