import { Logger } from '@nestjs/common';
import type { Target } from '../../call/enhancers/target.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { outputCheck } from '../../call/validation/schemas.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import type { LiveSettings } from '../../options/live-options.js';
import { Revision, type OutputTransformer } from '../../protocol/patches/revision.js';
import type { ReadQueue } from '../../scheduling/read-queue.js';
import type { Parse } from '../../schemas/parser.js';
import type { Tags } from '../tags/tags.js';
import type { ReadTiming } from './read-loop.js';

const DEFAULT_THROTTLE_MS = 50;

/** What all live queries of an app use. */
export interface LiveServices {
  readonly settings: LiveSettings;
  readonly tags: Tags;
  readonly reads: ReadQueue;
  readonly inFlight: InFlightTracker;
  readonly transformer: OutputTransformer;
}

/** One procedure with `live`: what all of its watches have in common. */
export class LiveQuery implements ReadTiming {
  readonly settings: LiveSettings;
  readonly isShared: boolean;
  readonly throttleMs: number;
  readonly refreshMs: number | undefined;
  readonly checkOutput: Parse | undefined;
  private readonly warnings = new Set<string>();

  constructor(
    readonly target: Target,
    readonly services: LiveServices,
  ) {
    const options = typeof target.live === 'object' ? target.live : {};
    this.settings = services.settings;
    this.isShared = options.shared === true;
    this.throttleMs = options.throttleMs ?? DEFAULT_THROTTLE_MS;
    this.refreshMs = options.refreshMs;
    this.checkOutput = target.output && outputCheck(target.output, target.where);
  }

  /** Throws if `result` cannot be serialised. */
  revisionOf(result: unknown): Revision {
    return new Revision(result, this.services.transformer);
  }

  /** Runs `read` in a span of its own, if telemetry is on. */
  async traced<T>(path: string, isShared: boolean, read: () => Promise<T>): Promise<T> {
    const span = this.services.inFlight.observer?.onRead(path, isShared);
    if (!span) return read();
    try {
      return await span.run(read);
    } catch (cause) {
      span.fail(toTRPCError(cause));
      throw cause;
    } finally {
      span.end();
    }
  }

  warnOnce(message: string): void {
    if (this.warnings.has(message)) return;
    this.warnings.add(message);
    new Logger('TRPCLive').warn(message);
  }
}
