import { compareText } from '../../problems.js';
import type { ApiChange, ApiChangeCode } from '../change.js';
import { describe, inert, stepTo } from '../describe.js';
import type { Contract, ProcedureContract } from '../read/contract.js';
import { has, unionOf, type Type } from '../types.js';
import { Explainer, type TypeChange } from './explain.js';

const change = (breaking: boolean, code: ApiChangeCode, at: string, message: string): TypeChange => ({
  breaking,
  code,
  at,
  message,
});

const mayBeLeftOut = (input: Type): boolean => has(input, 'undefined') || has(input, 'unknown');

/** Returns all changes from `before` to `after`: breaks first, then by procedure. */
export function compareContracts(before: Contract, after: Contract): ApiChange[] {
  const comparison = new Comparison(before, after);
  const paths = [...new Set([...before.procedures.keys(), ...after.procedures.keys()])].sort(compareText);
  return [
    ...comparison.ofApi().map((one) => ({ procedure: null, ...one })),
    ...paths.flatMap((procedure) => comparison.ofProcedure(procedure).map((one) => ({ procedure, ...one }))),
  ].sort((a, b) => Number(b.breaking) - Number(a.breaking));
}

class Comparison {
  private readonly inputs = new Explainer('input');
  private readonly outputs = new Explainer('output');

  constructor(
    private readonly before: Contract,
    private readonly after: Contract,
  ) {}

  ofApi(): TypeChange[] {
    const { before, after } = this;
    const changes = this.outputs.changes(before.errorShape, after.errorShape, 'error');
    if (before.transformer === after.transformer) return changes;
    const message = after.transformer ? 'is new, and old clients have none' : 'is gone, and old clients still use it';
    return [change(true, 'transformer-changed', 'transformer', message), ...changes];
  }

  ofProcedure(path: string): TypeChange[] {
    const [was, now] = [this.before.procedures.get(path), this.after.procedures.get(path)];
    if (!was) return [change(false, 'procedure-added', '', `is a new ${now!.type}`)];
    if (!now) return [change(true, 'procedure-removed', '', `is gone (was a ${was.type})`)];
    if (was.type !== now.type)
      return [change(true, 'procedure-kind-changed', '', `is of another kind (${was.type} → ${now.type})`)];
    return [
      ...(now.isDeprecated && !was.isDeprecated ? [change(false, 'procedure-deprecated', '', 'is deprecated')] : []),
      ...(now.isLive && !was.isLive ? [change(false, 'live-added', '', 'is now a live query')] : []),
      ...(was.isLive && !now.isLive ? [change(true, 'live-removed', '', 'is no longer a live query')] : []),
      ...this.ofInput(was.input, now.input),
      ...this.outputs.changes(was.output, now.output, 'output'),
      ...this.ofReasons(was, now),
      ...this.ofErrorShapes(was.errorShapes, now.errorShapes),
    ];
  }

  private ofInput(was: Type, now: Type): TypeChange[] {
    const changes = this.inputs.changes(was, now, 'input');
    if (!has(was, 'undefined') || mayBeLeftOut(now)) return changes;
    const message = `is now required (${describe(was)} → ${describe(now)})`;
    return [change(true, 'input-required', 'input', message), ...changes.filter(({ at }) => at !== 'input')];
  }

  private ofReasons(before: ProcedureContract, after: ProcedureContract): TypeChange[] {
    const reasons = [...new Set([...before.reasons.keys(), ...after.reasons.keys()])].sort(compareText);
    return reasons.flatMap((reason) => {
      const [was, now] = [before.reasons.get(reason), after.reasons.get(reason)];
      const at = `errors${stepTo(reason)}`;
      if (!was) return [change(false, 'error-added', at, `is a new error (${inert(now!.code)})`)];
      if (!now) return [change(false, 'error-removed', at, `is no longer declared (was ${inert(was.code)})`)];
      const details = this.ofDetails(was.details, now.details, `${at}.details`);
      if (was.code === now.code) return details;
      return [
        change(true, 'error-code-changed', at, inert(`has another code (${was.code} → ${now.code})`)),
        ...details,
      ];
    });
  }

  private ofDetails(was: Type | undefined, now: Type | undefined, at: string): TypeChange[] {
    if (was && now) return this.outputs.changes(was, now, at);
    if (was) return [change(true, 'field-removed', at, `is gone (was ${describe(was)})`)];
    return now ? [change(false, 'field-added', at, `is a new field (${describe(now)})`)] : [];
  }

  /**
   * Compares the error shapes that a procedure adds. Both sides use the old shared shape, because a change to that
   * shape is reported once for the whole API.
   */
  private ofErrorShapes(was: Type | undefined, now: Type | undefined): TypeChange[] {
    if (!was && !now) return [];
    const whole = (added: Type | undefined): Type => unionOf([this.before.errorShape, ...(added ? [added] : [])]);
    return this.outputs.changes(whole(was), whole(now), 'error');
  }
}
