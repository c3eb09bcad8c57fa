import { describeWire } from './oracle.js';
import { DECLARATIONS, randomCases } from './random-values.js';

const SEED = Number(process.env.SEED ?? 20_260_101);
const COUNT = Number(process.env.COUNT ?? 80);

const head = `
import { ClassSerializerInterceptor, SerializeOptions, StandardSchemaSerializerInterceptor, UseInterceptors, type CallHandler, type ExecutionContext } from '@nestjs/common';
import { Exclude, Expose, instanceToPlain, Transform } from 'class-transformer';
import { defineError, definePresence, defineTopic, snapshotAt, TRPCExecutionContext, type Topic } from 'nestjs-trpc-gateway';
import { type } from 'arktype';
import { map, tap } from 'rxjs';
${DECLARATIONS}
class Secretive { id = 1; private hash = 'h'; }
class Dto { id!: number; at!: Date; owner!: Owner; }
class Owner { since!: Date; }
const findDto = (): Dto => ({ id: 1, at: new Date(0), owner: { since: new Date(0) } });
class Mixed { at = new Date(0); }
const mixed = (): Mixed[] => [new Mixed(), { at: new Date(0) }];
const dated = (): { at: Date } => new Mixed();
class Taught { at = new Date(0); }
superjson.registerClass(Taught);
interface Named { name: string }
const stored = { name: 'Ada', hash: 'h' };
class Service { async find(): Promise<{ users: Named[] }> { return { users: [stored] }; } async relay() { return this.find(); } }
class Failure extends Error { code = 1; }

class Entity { @Exclude() version = 1; }
class User extends Entity {
  id = 1; at = new Date(0); tags = new Set(['a']); scores = new Map([['a', 1]]);
  @Exclude() hash = 'h';
  @Exclude({ toClassOnly: true }) role = 'guest';
  @Expose({ groups: ['admin'] }) email = 'e';
  @Expose({ name: 'nick' }) name = 'n';
  @Transform(({ value }): number => value.length) friends = ['a'];
  @Expose() get label() { return 'l'; }
  get unexposed() { return 1; }
}
@Exclude() class Card { @Expose() id = 1; note = ''; }
class Lazy { id = 1; total = () => 2; onSave = () => {}; }
class Ranked { id = 1; @Expose({ groups: ['admin'] }) salary = 1; }
class Renamed { @Expose({ name: 'nick' }) name = 'n'; }
class Brief { @Expose() id!: number; }
class Account { id = 1; at = new Date(0); @Exclude() hash = 'h'; }
class Loose { id!: number; @Exclude() hash!: string; }
class Vague { @Transform(({ value }) => value.length) name = 'n'; }
class SelfMade { at = new Date(0); @Exclude() hash = 'h'; toJSON() { return instanceToPlain(this); } }
const Serialized = () => UseInterceptors(ClassSerializerInterceptor);

class Envelope { intercept(_: ExecutionContext, next: CallHandler) { return next.handle().pipe(map((data) => ({ data, meta: { at: new Date(0), ok: true } }))); } }
class Logging { intercept(_: ExecutionContext, next: CallHandler) { return next.handle().pipe(tap(() => {})); } }
class Spreading { intercept(_: ExecutionContext, next: CallHandler) { return next.handle().pipe(map((data) => ({ ...data, more: 1 }))); } }
class ForControllers {
  intercept(context: ExecutionContext, next: CallHandler) {
    if (TRPCExecutionContext.is(context)) return next.handle();
    return next.handle().pipe(map((data) => ({ data })));
  }
}
class ForHttp {
  intercept(context: ExecutionContext, next: CallHandler) {
    const results = next.handle();
    return context.getType() === 'http' ? results.pipe(map((data) => ({ data }))) : results;
  }
}

const Late = defineError('LATE', { code: 'CONFLICT', details: z.object({ since: z.date() }) });
const fail = () => Promise.reject<number>(new Late({ since: new Date(0) }));
const rows = defineTopic('rows', z.custom<Row<Money>>());
const viewers = definePresence('viewers', z.custom<Row<Date>>());
const accounts = defineTopic('accounts', z.custom<Account>());
async function* firstOf<T>(events: AsyncIterable<T>) { for await (const event of events) return yield event; }
/** Publishes again and again, so that a subscriber gets events whenever it joins. */
function fed<T>(pubsub: TRPCPubSub, topic: Topic<'rows' | 'accounts', T, T>, payload: T) {
  setInterval(() => pubsub.publish(topic, {}, payload).catch(() => {}), 5).unref();
  return pubsub;
}`;

const serialized = (returns, more = '') => ({ returns, decorators: `@Serialized() ${more}` });
const through = (interceptors, returns = 'new Row(1)') => ({
  returns,
  decorators: `@UseInterceptors(${interceptors})`,
});

describeWire(`what arrives is of the generated type (seed ${SEED})`, {
  head,
  options: 'eventInterceptors: [Envelope, Spreading]',
  cases: {
    bigint: { returns: '{ id: 1n }', warns: { json: /^unsendable "id" .*superjson/ } },
    bigintInInstance: {
      returns: 'new Row(1n)',
      warns: { json: /^unsendable "cell"/, superjson: /^unsendable "cell" .*plain object/ },
    },
    typedArray: { returns: '{ data: new Uint8Array([1]) }', warns: { json: /^unsendable "data"/ } },
    buffer: { returns: '{ raw: Buffer.from("ab") }', warns: { superjson: /^unsendable "raw" .*Uint8Array/ } },
    bufferInInstance: 'new Row(Buffer.from("ab"))',
    collections: {
      returns: '{ by: new Map([[1, new Row(1)]]), all: new Set([new Date(0)]), pattern: /a/ }',
      warns: { json: /^unsendable "by"/ },
    },
    error: { returns: '{ cause: new Failure("x") }', warns: { json: /^unsendable "cause"/ } },
    blob: { returns: '{ file: new Blob([]) }', warns: /^unsendable "file"/ },
    promiseInInstance: { returns: 'new Row(Promise.resolve(1))', warns: /^unsendable "cell"/ },
    platformObject: { returns: '{ signal: AbortSignal.abort() }', warns: /^huge-type "signal"/ },
    privateField: {
      returns: '{ user: new Secretive() }',
      warns: /^hidden-field "user.hash" .*#field/,
      differs: /user.hash is not in the type/,
    },
    narrowAnnotation: {
      returns: 'new Service().relay()',
      warns: /^hidden-field "users.hash" .*find/,
      differs: /hash is not in the type/,
    },
    instanceAsInterface: { returns: 'dated()', warns: { superjson: /^unclear-result .*Name the class/ } },
    strippingSchema: { returns: 'stored', options: '{ output: z.object({ name: z.string() }) }' },
    keepingSchema: {
      returns: 'stored',
      options: `{ output: type({ name: 'string' }) }`,
      warns: /^hidden-field "hash"/,
      differs: /hash/,
    },
    deletingSchema: { returns: 'stored', options: `{ output: type({ '+': 'delete', name: 'string' }) }` },
    spreadInstance: '{ ...new Box(new Date(0)) }',
    literalGetter: '{ get at() { return new Date(0); } }',
    classAsShape: 'findDto()',
    classAsBoth: { returns: 'mixed()', warns: { superjson: /^unclear-result .*Mixed/ } },
    registeredClass: 'new Taught()',
    errorDetails: { returns: 'fail()', options: '{ errors: [Late] }' },

    serializer: serialized('{ users: [new User()], card: new Card() }'),
    serializerCalls: serialized('{ lazy: new Lazy(), count() { return 1; } }'),
    serializerMapped: serialized('[new Ranked(), { ...new Ranked() }] as Readonly<Ranked>[]'),
    serializerMappedName: {
      ...serialized('new Renamed() as Partial<Renamed>'),
      warns: /^unclear-result "name"/,
      differs: /nick/,
    },
    serializerCopy: { ...serialized('{ ...new Account() }'), warns: /^hidden-field "hash" .*copy/ },
    serializerGroups: serialized('new User()', `@SerializeOptions({ groups: ['admin'], excludePrefixes: ['sc'] })`),
    serializerType: serialized(
      '[{ id: 1, hash: "h" }]',
      '@SerializeOptions({ type: Brief, excludeExtraneousValues: true })',
    ),
    serializerTypeLeaks: {
      ...serialized('{ id: 1, hash: "h" }', '@SerializeOptions({ type: Brief })'),
      warns: /^hidden-field "hash"/,
    },
    serializerDropsExtras: serialized(
      '{ card: new Card(), account: new Account(), n: 1 }',
      '@SerializeOptions({ excludeExtraneousValues: true })',
    ),
    serializerOnPlain: {
      ...serialized('{ id: 1, hash: "h" } as Loose'),
      warns: /^hidden-field "hash" .*plain objects/,
    },
    serializerOnUrl: { ...serialized('{ link: new URL("http://a") }'), warns: /^unsendable "link" .*@Transform/ },
    serializerEvents: { yields: 'new User()', decorators: '@Serialized()' },
    untypedTransform: {
      ...serialized('new Vague()'),
      warns: /^unclear-result "name"/,
      differs: /not assignable to type .string/,
    },
    noSerializer: { returns: 'new Account()', warns: /^hidden-field "hash" .*Bind one/ },
    serializesItself: 'new SelfMade()',
    schemaSerializer: {
      returns: '[new Account()]',
      decorators:
        '@UseInterceptors(StandardSchemaSerializerInterceptor) @SerializeOptions({ schema: z.object({ at: z.date() }) })',
    },

    envelope: through('Envelope'),
    envelopeInSerializer: through('ClassSerializerInterceptor, Envelope', 'new User()'),
    passingInterceptors: through('Logging, new ForControllers(), ForHttp'),
    unclearInterceptor: { ...through('Spreading'), warns: /^unclear-result .*Spreading.*output schema/ },
    schemaAfterInterceptor: { ...through('Spreading'), options: '{ output: z.object({ more: z.number() }) }' },
    eventEnvelope: { yields: 'new Row(1)', decorators: '@UseInterceptors(Envelope)' },
    unclearEvents: {
      yields: '{ n: 1 }',
      decorators: '@UseInterceptors(Spreading)',
      warns: /^unclear-result .*Spreading/,
    },

    schemaOfWholeStream: {
      yields: '1',
      options:
        '{ output: z.custom<AsyncIterable<number>>().transform(async function* (all) { for await (const n of all) yield new Date(n); }) }',
    },

    topic: { streams: 'fed(this.pubsub, rows, new Row(new Money(1))).subscribe(rows, {})' },
    serializedTopic: {
      streams: 'fed(this.pubsub, accounts, new Account()).subscribe(accounts, {})',
      decorators: '@Serialized()',
    },
    follow: { streams: 'fed(this.pubsub, rows, new Row(new Money(1))).follow(rows, {}, async () => [new Row(1)])' },
    followFromSnapshotAt: {
      streams:
        'fed(this.pubsub, rows, new Row(new Money(1))).follow(rows, {}, async () => snapshotAt(null, [new Row(new Date(0))]))',
    },
    presence: { streams: "firstOf(this.presences.join(viewers, {}, { id: 'a', state: new Row(new Date(0)) }))" },
    serializedFollow: {
      streams: 'fed(this.pubsub, accounts, new Account()).follow(accounts, {}, () => new User())',
      decorators: '@Serialized()',
    },
    followInEnvelope: {
      streams: 'fed(this.pubsub, rows, new Row(new Money(1))).follow(rows, {}, () => 1)',
      decorators: '@UseInterceptors(Envelope)',
    },
    ...randomCases(SEED, COUNT),
  },
});
