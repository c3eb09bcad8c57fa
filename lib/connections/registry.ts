import { Inject, Injectable } from '@nestjs/common';
import { ContextFactory } from '../call/origin/context-factory.js';
import { TopicManager } from '../pubsub/delivery/topic-manager.js';
import { CloseLog, type CloseListener } from './close-log.js';
import { RevocationHandle, type RevocationHost } from './revocation-handle.js';

/** This node's identified connections by key, and those whose keys are not known yet. */
@Injectable()
export class ConnectionRegistry implements CloseListener, RevocationHost {
  readonly log: CloseLog;
  private readonly byKey = new Map<string, Set<RevocationHandle>>();
  /** Oldest first. */
  private readonly unfiled = new Set<RevocationHandle>();
  /** The closes that an unfiled ticket may turn out to be hit by, oldest first. */
  private readonly recent = new Map<string, { offset: number; serial: number }>();
  /** Counts closes and gaps. */
  private serial = 0;
  private lastGap = 0;

  constructor(
    @Inject(TopicManager) topics: TopicManager,
    @Inject(ContextFactory) private readonly contexts: ContextFactory,
  ) {
    this.log = new CloseLog(topics, this);
  }

  /** For a connection that is beginning. `undefined` in an app with no `identify`. */
  enter(): RevocationHandle | undefined {
    if (!this.contexts.identifies) return undefined;
    const revocation = new RevocationHandle(this, this.contexts, this.log.now(), this.serial);
    this.unfiled.add(revocation);
    return revocation;
  }

  file(revocation: RevocationHandle): boolean {
    const { keys, since, serial } = revocation;
    const isHit = (key: string): boolean => {
      const close = this.recent.get(key);
      return since === undefined || this.lastGap > serial || (!!close && close.serial > serial && close.offset > since);
    };
    if (keys.some(isHit)) return false;
    this.forgetUnfiled(revocation);
    for (const key of keys) this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(revocation));
    return true;
  }

  remove(revocation: RevocationHandle): void {
    this.forgetUnfiled(revocation);
    for (const key of revocation.keys) {
      const revocations = this.byKey.get(key);
      if (revocations?.delete(revocation) && revocations.size === 0) this.byKey.delete(key);
    }
  }

  onClose(key: string, offset: number): void {
    this.serial++;
    if (this.unfiled.size > 0) {
      // This node hears of its own closes twice, so offsets may go back.
      const newest = Math.max(offset, this.recent.get(key)?.offset ?? 0);
      this.recent.delete(key);
      this.recent.set(key, { offset: newest, serial: this.serial });
    }
    for (const revocation of this.byKey.get(key) ?? []) if (offset > revocation.since!) revocation.end();
  }

  onGap(): void {
    this.lastGap = ++this.serial;
    this.recent.clear();
    for (const revocations of this.byKey.values()) for (const revocation of revocations) revocation.end();
  }

  private forgetUnfiled(revocation: RevocationHandle): void {
    if (!this.unfiled.delete(revocation) || this.recent.size === 0) return;
    const [oldest] = this.unfiled;
    for (const [key, { serial }] of this.recent) {
      if (oldest && serial > oldest.serial) return;
      this.recent.delete(key);
    }
  }
}
