import { isDeepStrictEqual } from 'node:util';
import type { TRPCOpenApiDocument } from '../types.js';

type Sections = Record<string, Record<string, unknown>>;

/**
 * Returns `theirs` with the paths of `ours`, below `basePath`, and the components of `ours`. Changes neither document.
 */
export function mergeDocuments<T extends { openapi: string }>(
  theirs: T,
  ours: TRPCOpenApiDocument,
  basePath: string,
): T {
  if (!/^3\.[1-9]/.test(theirs.openapi)) {
    const remedy = `Call setOpenAPIVersion('3.1.0') on its DocumentBuilder.`;
    throw new Error(`mergeInto() needs an OpenAPI 3.1 document, but got ${theirs.openapi}. ${remedy}`);
  }
  const { paths = {}, components = {} } = theirs as { paths?: Sections; components?: Sections };
  const fullPaths = Object.fromEntries(Object.entries(ours.paths).map(([path, item]) => [basePath + path, item]));
  return {
    ...theirs,
    paths: mergeSections('paths', paths, fullPaths),
    components: mergeSections('components', components, ours.components),
  };
}

function mergeSections(name: string, theirs: Sections, ours: Sections): Sections {
  const merged = { ...theirs };
  for (const [section, entries] of Object.entries(ours)) {
    for (const [key, value] of Object.entries(entries)) {
      const existing = theirs[section]?.[key];
      if (existing !== undefined && !isDeepStrictEqual(JSON.parse(JSON.stringify(existing)), value)) {
        throw new Error(`mergeInto(): both documents have ${name} > ${section} > ${key}, and they differ. Rename one.`);
      }
    }
    merged[section] = { ...theirs[section], ...entries };
  }
  return merged;
}
