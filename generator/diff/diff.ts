import { applyAccepted } from './accept.js';
import type { DiffOptions, DiffResult } from './change.js';
import { compareContracts } from './compare/contracts.js';
import { readContract } from './read/contract.js';
import { readFile, readSide } from './sides.js';

/** The lines of the procedures in the new version, for annotations. */
export interface Positions {
  /** Absent if the new version comes from git. */
  path: string | undefined;
  lineOf(procedure: string): number | undefined;
}

export function compareFiles(
  oldSide: string,
  newSide: string,
  { accept, cwd = process.cwd() }: DiffOptions,
): { result: DiffResult; positions: Positions } {
  const [was, now] = [readSide(oldSide, cwd), readSide(newSide, cwd)];
  const accepted = accept === undefined ? undefined : readFile(accept, cwd);
  const [before, after] = [readContract(was.text, oldSide), readContract(now.text, newSide)];
  const changes = compareContracts(before, after);
  const found = accepted === undefined ? { changes } : applyAccepted(changes, accepted);
  return {
    result: { ok: found.changes.every((change) => !change.breaking || change.accepted), ...found },
    positions: { path: now.path, lineOf: (procedure) => after.procedures.get(procedure)?.line },
  };
}
