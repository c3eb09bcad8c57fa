import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';
import { diff } from 'nestjs-trpc-gateway/generator';
import { printRouterFile } from '../../generator/print/router-file.js';

/** It has no node_modules and no git repository. */
export const folder = realpathSync(mkdtempSync(join(tmpdir(), 'diff-')));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

export function write(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** A type that is printed as it is given. */
const written = (text) => (typeof text === 'string' ? { kind: 'keyword', text } : text);

/** What the generator prints for these procedures, by path. `types` are declarations that they use. */
export function fileOf(procedures, { types = '', transformer = false, errorShape = undefined } = {}) {
  const text = printRouterFile({
    transformer,
    errorShape: written(errorShape),
    docs: new Map(),
    procedures: Object.entries<never>(procedures).map(
      ([path, { type = 'query', input = 'void', output = 'void', errors, declared, docs, live }]) => ({
        path,
        type,
        docs,
        live,
        input: written(input),
        output: written(output),
        errors: written(errors),
        declaredErrors: declared?.map(([reason, code, details]) => ({ reason, code, details: written(details) })),
      }),
    ),
  });
  return `${text}\n${types}\n`;
}

export const compare = (before, after, options = {}) => diff(write('old.ts', before), write('new.ts', after), options);

/** Each change as `code place`, with a `!` before a break. */
export const brief = ({ changes }) =>
  changes.map(({ breaking, code, at }) => `${breaking ? '!' : ''}${code} ${at}`.trim()).join(', ');
