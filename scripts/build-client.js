// Makes dist/client a package of its own, for frontends. npm installs a package's dependencies and peers whichever entry
// is imported, so only a second package spares them Nest and ts-morph. It lies inside the first, to be of its version.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';

const OUT = 'dist/client';
const { name, version, license, engines, exports, typesVersions, peerDependencies } = JSON.parse(
  readFileSync('package.json', 'utf8'),
);

for (const path of ['dist/esm/lib/client', 'dist/cjs/lib/client', 'dist/cjs/package.json', 'LICENSE']) {
  cpSync(path, `${OUT}/${path}`, { recursive: true });
}
const manifest = {
  name: `${name}-client`,
  version,
  description: `The client links of ${name}, without the server`,
  license,
  type: 'module',
  engines,
  sideEffects: false,
  exports: { './client': exports['./client'], './package.json': './package.json' },
  typesVersions: { '*': { client: typesVersions['*'].client } },
  peerDependencies: {
    '@trpc/client': peerDependencies['@trpc/client'],
    '@trpc/server': peerDependencies['@trpc/server'],
  },
};
writeFileSync(`${OUT}/package.json`, `${JSON.stringify(manifest, null, 2)}\n`);

// `generate --client` copies these two files into a frontend, so they may import nothing but tRPC.
const BUNDLE = 'dist/client-bundle';
await build({
  entryPoints: ['dist/esm/lib/client/index.js'],
  outfile: `${BUNDLE}/client.js`,
  bundle: true,
  format: 'esm',
  target: 'es2022',
  external: ['@trpc/*'],
});
const types = await rollup({ input: 'dist/esm/lib/client/index.d.ts', external: /^@trpc\//, plugins: [dts()] });
await types.write({ file: `${BUNDLE}/client.d.ts` });
