import type { ts } from 'ts-morph';
import { pathProblem } from '../../lib/routing/naming.js';
import type { Source } from '../source/source.js';

interface Served {
  path: string;
  label: string;
  node: ts.Node;
}

/** Reports each path that would stop the server from starting. */
export function checkPaths(source: Source, procedures: Served[]): void {
  const owners = new Map<string, Served>();
  const report = ({ node }: Served, message: string): void =>
    source.report('error', 'bad-path', node, `${message}. Rename the method or change the alias.`);
  for (const procedure of procedures) {
    const { path, label } = procedure;
    const problem = pathProblem(path);
    const other = owners.get(path);
    if (problem) report(procedure, `${label} cannot be served: ${problem}`);
    else if (other) report(procedure, `${label} and ${other.label} both have the path "${path}"`);
    else owners.set(path, procedure);
  }
  for (const procedure of owners.values()) {
    const segments = procedure.path.split('.');
    const above = segments.map((_, length) => owners.get(segments.slice(0, length).join('.'))).find(Boolean);
    if (above)
      report(procedure, `"${above.path}" is both the path of ${above.label} and the router of ${procedure.label}`);
  }
}
