import { Inject, Injectable } from '@nestjs/common';
import { ContextFactory } from '../call/origin/context-factory.js';
import { TopicManager } from '../pubsub/delivery/topic-manager.js';
import { CloseLog, type CloseListener } from './close-log.js';
import { RevocationHandle, type RevocationHost } from './revocation-handle.js';

/** Holds this node's identified connections by key, and the connections whose keys are not known yet. */
@Injectable()
export class ConnectionRegistry implements CloseListener, RevocationHost {
  readonly log: CloseLog;
  private readonly byKey = new Map<string, Set<RevocationHandle>>();
  /** The connections whose keys are not known yet, oldest first. */
  private readonly unidentified = new Set<RevocationHandle>();
  /** The closes that may turn out to apply to an unidentified connection, oldest first. */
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

  /** Registers a connection that is beginning. Returns `undefined` in an app with no `identify()`. */
  enter(): RevocationHandle | undefined {
    if (!this.contexts.identifies) return undefined;
    const revocation = new RevocationHandle(this, this.contexts, this.log.now(), this.serial);
    this.unidentified.add(revocation);
    return revocation;
  }

  addByKeys(revocation: RevocationHandle): boolean {
    const { keys, since, serial } = revocation;
    const isHit = (key: string): boolean => {
      const close = this.recent.get(key);
      return since === undefined || this.lastGap > serial || (!!close && close.serial > serial && close.offset > since);
    };
    if (keys.some(isHit)) return false;
    this.forgetUnidentified(revocation);
    for (const key of keys) this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(revocation));
    return true;
  }

  remove(revocation: RevocationHandle): void {
    this.forgetUnidentified(revocation);
    for (const key of revocation.keys) {
      const revocations = this.byKey.get(key);
      if (revocations?.delete(revocation) && revocations.size === 0) this.byKey.delete(key);
    }
  }

  onClose(key: string, offset: number): void {
    this.serial++;
    if (this.unidentified.size > 0) {
      // This node receives its own closes twice, so an offset may be lower than an earlier one.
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

  private forgetUnidentified(revocation: RevocationHandle): void {
    if (!this.unidentified.delete(revocation) || this.recent.size === 0) return;
    const [oldest] = this.unidentified;
    for (const [key, { serial }] of this.recent) {
      if (oldest && serial > oldest.serial) return;
      this.recent.delete(key);
    }
  }
}
