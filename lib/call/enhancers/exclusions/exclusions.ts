import { ClassSerializerInterceptor, Inject, Injectable, Logger, type ExecutionContext } from '@nestjs/common';
import { ApplicationConfig, Reflector } from '@nestjs/core';
import { EMPTY } from 'rxjs';
import { SETTINGS, type Settings } from '../../../options/settings.js';
import { oneLine } from '../../errors/log-text.js';
import { createChangeDetector } from './changed-fields.js';
import { canFindHiddenKeys, hiddenKeys, type Holder, type Serialize } from './hidden-keys.js';
import { withoutExcluded, type FindHidden } from './without-excluded.js';
import { requireReach } from '../../../reaches/reach.js';

/** Returns a payload without its excluded fields, and the names of those fields. */
export type Strip = (payload: unknown) => ReturnType<typeof withoutExcluded>;

/** Bounds the cache for one class, because an entity can carry keys that a client has chosen. */
const MAX_REMEMBERED = 1000;

/** `candidate` is an instance, or a class if the interceptor is request-scoped. */
function isClassSerializer(candidate: unknown): candidate is object {
  const instance = typeof candidate === 'function' ? Object.create(candidate.prototype ?? null) : candidate;
  return instance instanceof ClassSerializerInterceptor;
}

/**
 * Removes from a topic's payload the fields that the app's `ClassSerializerInterceptor` would exclude. This must happen
 * before the payload is stored, because stored data has no classes by which a serializer could find those fields.
 */
@Injectable()
export class Exclusions {
  private readonly onSubscriptions: (() => unknown)[] = [];
  private known = 0;
  private leakDetector: Strip | undefined;
  private strip: Strip | Promise<Strip> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly config: ApplicationConfig,
  ) {}

  /**
   * Registers an interceptor of a subscription or of its router. The function returns an instance or a class, and is
   * called once Nest has created its instances.
   */
  note(interceptor: () => unknown): void {
    this.onSubscriptions.push(interceptor);
  }

  /**
   * Loads class-transformer at start-up, so that `publish` can copy a payload synchronously, before the caller changes
   * it.
   */
  async onApplicationBootstrap(): Promise<void> {
    if (!(await this.current()) && this.settings.broker) this.leakDetector = await createLeakDetector();
  }

  /** The function that each payload must pass through, if the app needs one. */
  current(): Strip | Promise<Strip> | undefined {
    return this.ofSerializers() ?? this.leakDetector;
  }

  private ofSerializers(): Strip | Promise<Strip> | undefined {
    const statics = this.config.getGlobalInterceptors();
    const scoped = this.config.getGlobalRequestInterceptors();
    const count = statics.length + scoped.length + this.onSubscriptions.length;
    if (count === this.known) return this.strip;
    this.known = count;
    const all = [...statics, ...scoped.map(({ metatype }) => metatype), ...this.onSubscriptions.map((get) => get())];
    const serializers = (all as unknown[]).filter(isClassSerializer);
    if (serializers.length === 0) return undefined;
    const loading = Promise.all(serializers.map(load)).then((loaded) => {
      const findHidden = memoized(loaded);
      const inspect = createChangeDetector(loaded, warnOfChanges);
      const strip: Strip = (payload) => withoutExcluded(payload, findHidden, inspect);
      if (this.strip === loading) this.strip = strip;
      return strip;
    });
    return (this.strip = loading);
  }
}

function warnOfChanges(fields: string[]): void {
  new Logger('TRPC').warn(
    `The app's serializer changes ${oneLine(fields.join(', '))} in a result, but a topic's subscribers get the field as it is: @Transform() and @Expose({ name }) are not applied to a payload. Publish instanceToPlain(payload) if they must be.`,
  );
}

async function load(serializer: object): Promise<Serialize> {
  // `type` and `excludePrefixes` also change plain data, so they are still applied for each subscriber.
  const { type, excludePrefixes, ...options } = Reflect.get(serializer, 'defaultOptions') ?? {};
  // A new instance is used, because the app's subclass may do more. Nest 12 loads class-transformer only in the first
  // intercept() call.
  const own = new ClassSerializerInterceptor(new Reflector(), options);
  const context = { getHandler: () => load, getClass: () => Exclusions } as unknown as ExecutionContext;
  await own.intercept(context, { handle: () => EMPTY });
  const serialize: Serialize = (value, more) => own.transformToPlain(value, { ...options, ...more });
  requireReach(canFindHiddenKeys(serialize), {
    package: 'class-transformer',
    member: 'a way to tell which fields a class excludes',
    loss: 'topics would send excluded fields',
  });
  return serialize;
}

/**
 * For an app without a serializer, which may share its broker with an app that has one. The returned function changes
 * no payload, and warns about the first payload with an excluded field. Returns `undefined` if class-transformer is not
 * installed.
 */
async function createLeakDetector(): Promise<Strip | undefined> {
  let findHidden: FindHidden;
  try {
    findHidden = memoized([(await import('class-transformer')).instanceToPlain]);
  } catch {
    return undefined;
  }
  let hasWarned = false;
  return (value) => {
    const removed = hasWarned ? [] : withoutExcluded(value, findHidden).removed;
    if (removed.length > 0) {
      hasWarned = true;
      new Logger('TRPC').warn(
        `A payload holds fields that its class excludes (${oneLine(removed.join(', '))}). This app has no ClassSerializerInterceptor, so they can reach subscribers on every node. Provide it as APP_INTERCEPTOR here too, or publish plain data.`,
      );
    }
    return { value, removed: [] };
  };
}

function memoized(serializers: Serialize[]): FindHidden {
  const answers = new WeakMap<object, Map<string, string[]>>();
  const ask = (type: object, keys: string[], holder: Holder | undefined): string[] =>
    serializers.flatMap((serialize) => hiddenKeys(serialize, type, keys, holder));
  return (type, keys, holder) => {
    const owner = holder?.type ?? type;
    let byKeys = answers.get(owner);
    if (!byKeys || byKeys.size >= MAX_REMEMBERED) answers.set(owner, (byKeys = new Map()));
    const question = JSON.stringify([holder?.key, keys]);
    if (!byKeys.has(question)) byKeys.set(question, ask(type, keys, holder));
    return byKeys.get(question)!;
  };
}
