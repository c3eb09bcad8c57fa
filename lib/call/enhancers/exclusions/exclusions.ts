import { ClassSerializerInterceptor, Inject, Injectable, Logger, type ExecutionContext } from '@nestjs/common';
import { ApplicationConfig, Reflector } from '@nestjs/core';
import { EMPTY } from 'rxjs';
import { SETTINGS, type Settings } from '../../../options/settings.js';
import { oneLine } from '../../errors/log-text.js';
import { createChangeDetector } from './changed-fields.js';
import { hiddenKeys, type Holder, type Serialize } from './hidden-keys.js';
import { withoutExcluded, type FindHidden } from './without-excluded.js';

/** Gives a payload without its excluded fields, and their names. */
export type Strip = (payload: unknown) => ReturnType<typeof withoutExcluded>;

/** A key that a client has chosen can end up on an entity. */
const MAX_REMEMBERED = 1000;

/** A serializer, or its class if it is request-scoped. */
function isClassSerializer(candidate: unknown): candidate is object {
  const instance = typeof candidate === 'function' ? Object.create(candidate.prototype ?? null) : candidate;
  return instance instanceof ClassSerializerInterceptor;
}

/**
 * Knows which fields the app's `ClassSerializerInterceptor` strips. A topic stores plain data, from which a serializer
 * could no longer tell them, so they are taken out before.
 */
@Injectable()
export class Exclusions {
  private readonly onSubscriptions: (() => unknown)[] = [];
  private known = 0;
  private lookout: Strip | undefined;
  private strip: Strip | Promise<Strip> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly config: ApplicationConfig,
  ) {}

  /** Notes an interceptor of a subscription or of its router: an instance or a class, asked for late. */
  note(interceptor: () => unknown): void {
    this.onSubscriptions.push(interceptor);
  }

  /** Loads class-transformer now, so that `publish` can store a payload before its caller changes it. */
  async onApplicationBootstrap(): Promise<void> {
    if (!(await this.current()) && this.settings.broker) this.lookout = await createLookout();
  }

  /** What a payload has to pass, if anything. */
  current(): Strip | Promise<Strip> | undefined {
    return this.ofSerializers() ?? this.lookout;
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
      const findHidden = remembering(loaded);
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
  // What shapes plain data is still done for each subscriber.
  const { type, excludePrefixes, ...options } = Reflect.get(serializer, 'defaultOptions') ?? {};
  // One of our own, as a subclass may do more. Nest 12 has its package only after a first interception.
  const own = new ClassSerializerInterceptor(new Reflector(), options);
  const context = { getHandler: () => load, getClass: () => Exclusions } as unknown as ExecutionContext;
  await own.intercept(context, { handle: () => EMPTY });
  return (value, more) => own.transformToPlain(value, { ...options, ...more });
}

/**
 * For an app that has no serializer, and may share its broker with one that has. It changes no payload, and warns of
 * the first with an excluded field. `undefined` without class-transformer, where no field can be one.
 */
async function createLookout(): Promise<Strip | undefined> {
  let findHidden: FindHidden;
  try {
    findHidden = remembering([(await import('class-transformer')).instanceToPlain]);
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

function remembering(serializers: Serialize[]): FindHidden {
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
