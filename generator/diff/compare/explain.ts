// Explains where and how two types differ. `Relation` decides whether they are compatible.
import type { ApiChange, ApiChangeCode } from '../change.js';
import { describe, describeMembers, quoted, stepTo } from '../describe.js';
import { isObject, once, only, type Member, type Type } from '../types.js';
import { oldThenNew, type Direction, type Finding, type Part } from './pairing.js';
import { Relation } from './relation.js';
import { includes, isPattern } from './scalars.js';
import { candidatesFor, misleadingKey, partnerOf, tagOf } from './unions.js';

export type TypeChange = Omit<ApiChange, 'procedure'>;

/** Limits the places listed for one change. Recursive types can reach a change by very many paths. */
const MAX_PLACES = 5;

/**
 * The pair of union members that a finding or a part belongs to. `where` names the members if their union has a tag.
 */
interface Owner {
  from: Member;
  to: Member;
  where: string | undefined;
}

type Within<T> = T & { owner?: Owner };

interface Level {
  findings: Within<Finding>[];
  parts: Within<Part>[];
}

interface PendingComparison {
  level: Level;
  at: string;
  where: string | undefined;
  owner?: Owner;
  parent?: PendingComparison;
}

/** Tells whether `comparison` or one of its ancestors already compares the members of `owner`. */
function hasPassed(comparison: PendingComparison | undefined, owner: Owner | undefined): boolean {
  for (let step = comparison; owner && step; step = step.parent) {
    if (step.owner?.from === owner.from && step.owner.to === owner.to) return true;
  }
  return false;
}

const isHard = (member: Member): boolean =>
  member.kind === 'unreadable' || (member.kind === 'builtin' && member.name === '&');

export class Explainer {
  private readonly relation: Relation;
  private readonly levels = once((sent: Type) => once((taken: Type) => this.compare(sent, taken)));

  constructor(private readonly direction: Direction) {
    this.relation = new Relation(direction);
  }

  /** Returns the changes from `before` to `after`, the shallowest first. */
  changes(before: Type, after: Type, root: string): TypeChange[] {
    try {
      return this.walk(...oldThenNew(this.direction, before, after), root);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      const message = 'is nested too deeply to be compared, which counts as breaking';
      return [{ breaking: true, code: 'undecidable', at: root, message }];
    }
  }

  private walk(sent: Type, taken: Type, root: string): TypeChange[] {
    if (this.relation.isSame(sent, taken)) return [];
    const changes = new Map<string, TypeChange>();
    const visits = new Map<Level, number>();
    const queue: PendingComparison[] = [{ level: this.levels(sent)(taken), at: root, where: undefined }];
    for (const comparison of queue) {
      for (const { step, breaking, code, message, owner } of comparison.level.findings) {
        if (hasPassed(comparison, owner)) continue;
        const where = owner?.where ?? comparison.where;
        const change = {
          breaking,
          code,
          at: comparison.at + step,
          message: message() + (where ? `, where ${where}` : ''),
        };
        changes.set(`${change.at} ${change.message}`, change);
      }
      for (const { step, owner, ...part } of comparison.level.parts) {
        const level = this.levels(part.sent)(part.taken);
        const count = visits.get(level) ?? 0;
        if (hasPassed(comparison, owner) || (count >= MAX_PLACES && level.parts.length > 0)) continue;
        visits.set(level, count + 1);
        queue.push({
          level,
          at: comparison.at + step,
          where: owner?.where ?? comparison.where,
          owner,
          parent: comparison,
        });
      }
    }
    return [...changes.values()];
  }

  private compare(sent: Type, taken: Type): Level {
    const { relation } = this;
    const level: Level = { findings: [], parts: [] };
    const refused = sent.members.filter((member) => !relation.covers(member, sent, taken));
    const used = new Set<Member>();
    const descend = (from: Member, to: Member): void => {
      used.add(to);
      const { findings, parts } = relation.pair(from, to, sent, taken);
      const changed = parts.filter((part) => !relation.isSame(part.sent, part.taken));
      if (findings.length + changed.length === 0) return;
      const owner = { from, to, where: this.whereOf(to, taken) };
      level.findings.push(...findings.map((finding) => ({ ...finding, owner })));
      level.parts.push(...changed.map((part) => ({ ...part, owner })));
    };

    for (const member of sent.members) {
      if (refused.includes(member) || includes(taken, member)) continue;
      const candidates = candidatesFor(member, taken);
      const homes = candidates.filter((home) => relation.isHome(member, home, sent, taken, candidates));
      const home = homes.find((one) => relation.isSame(only(member), only(one))) ?? homes[0];
      if (home) descend(member, home);
      else for (const candidate of candidates) used.add(candidate);
    }
    const uncovered = refused.filter((member) => {
      const candidates = candidatesFor(member, taken);
      const free = taken.members.filter((other) => !used.has(other));
      const partner = isHard(member) ? undefined : partnerOf(member, sent, taken, free);
      if (!partner) return true;
      descend(member, partner);
      const key = this.direction === 'output' ? misleadingKey(member, partner, candidates) : undefined;
      if (key === undefined) return false;
      const message = (): string =>
        `is new in ${describe(only(partner))}, and clients tell another member by ${quoted(key)}`;
      level.findings = level.findings.filter(({ step, breaking }) => breaking || step !== stepTo(key));
      level.findings.push({ step: stepTo(key), breaking: true, code: 'union-ambiguous', message });
      return false;
    });
    const unused = taken.members.filter((member) => !used.has(member) && !includes(sent, member));
    const finding = this.ofMembers(sent, taken, uncovered, unused);
    if (finding) level.findings.unshift(finding);
    return level;
  }

  private whereOf(member: Member, union: Type): string | undefined {
    const key = tagOf(member, union);
    if (key === undefined || !isObject(member)) return undefined;
    return `${stepTo(key).replace(/^\./, '')} is ${describe(member.fields.get(key)!.type)}`;
  }

  /** Describes the members that only the sender has (`uncovered`) and that only the receiver has (`unused`). */
  private ofMembers(sent: Type, taken: Type, uncovered: Member[], unused: Member[]): Finding | undefined {
    const isInput = this.direction === 'input';
    const [before, after] = oldThenNew(this.direction, sent, taken);
    const [lost, gained] = oldThenNew(this.direction, uncovered, unused);
    const found = (code: ApiChangeCode, text: string, breaking = uncovered.length > 0): Finding => {
      const message = `${text} (${describe(before)} → ${describe(after)})`;
      return { step: '', breaking, code, message: () => message };
    };
    // Every member is listed, so that accepting this break does not also accept a member that is added later.
    const list = (members: Member[]): string => describeMembers(members).join(' | ');

    if (this.relation.becomesNever(sent, taken)) return found('type-changed', 'can no longer be sent', true);
    if (uncovered.length + unused.length === 0) return undefined;
    const isOpen = uncovered.some(isPattern) && taken.members.some(isPattern);
    if (isOpen || uncovered.some(isHard) || (uncovered.length > 0 && unused.some(isHard)))
      return found('undecidable', 'cannot be compared, which counts as breaking');
    if (lost.length === 0) return found('type-widened', `${isInput ? 'now takes' : 'can now be'} ${list(gained)}`);
    if (gained.length === 0)
      return found('type-narrowed', `${isInput ? 'no longer takes' : 'can no longer be'} ${list(lost)}`);
    const isPartial = uncovered.length < sent.members.length;
    const text = isInput ? `no longer takes ${list(lost)}` : `can now be ${list(gained)}`;
    return found('type-changed', isPartial ? text : 'has another type');
  }
}
