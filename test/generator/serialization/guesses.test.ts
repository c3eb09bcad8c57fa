// Code that looks harmless and is not, and the reverse. Each result is compared with what the stock client receives.
import { describeWire } from './oracle.js';

const interceptor = (name, body, more = '') =>
  `class ${name} { ${more} intercept(context: ExecutionContext, next: CallHandler) { ${body} } }`;
const piping = (name, operators) => interceptor(name, `return next.handle().pipe(${operators});`);

const wrapping = (name, body) =>
  `const ${name} = (): MethodDecorator => (_, __, descriptor: PropertyDescriptor) => { const method = descriptor.value; descriptor.value = async function (...args: unknown[]) { ${body} }; };`;

const head = `
import { AsyncLocalStorage } from 'node:async_hooks';
import { applyDecorators, ClassSerializerInterceptor, SerializeOptions, StreamableFile, UseInterceptors, type CallHandler, type ExecutionContext } from '@nestjs/common';
import { OmitType } from '@nestjs/mapped-types';
import { Exclude, Expose } from 'class-transformer';
import { initTRPC } from '@trpc/server';
import { defineTopic, EachEvent, TRPCExecutionContext, type MiddlewareFn, type MiddlewareOptions, type MiddlewareResponse } from 'nestjs-trpc-gateway';
import * as rx from 'rxjs';
import { map as rxMap, Observable } from 'rxjs';
const isOn = process.env.NEVER_SET === undefined;
const storage = new AsyncLocalStorage<number>();
const envelope = () => rx.map((data) => ({ data }));
const tap = envelope;
function transaction<T>(work: () => Promise<T>): Promise<T> { return new Promise((resolve) => resolve(work())); }

${piping('ByNamespace', 'rx.map((data) => ({ data }))')}
${piping('ByAlias', 'rxMap((data) => ({ data }))')}
${piping('ByHelper', 'rx.pipe(tap(), rx.timeout(5000))')}
${piping('ByAsync', 'rx.concatMap(async (data) => ({ data, n: await Promise.resolve(1) }))')}
${piping('ByOf', 'rx.switchMap((data) => rx.of({ data }))')}
${piping('Forgetful', 'rx.map((data) => { if (!isOn) return data; })')}
${interceptor('ByHand', 'return new Observable((to) => next.handle().subscribe({ next: (data) => to.next({ data }), error: (e) => to.error(e), complete: () => to.complete() }));')}
${interceptor('InStorage', 'return new Observable((to) => storage.run(1, () => next.handle().subscribe(to)));')}
${interceptor('InCallback', 'return storage.run(1, () => next.handle());')}
${interceptor('InTransaction', 'return rx.from(transaction(() => rx.lastValueFrom(next.handle())));')}
${interceptor('Deferred', 'return rx.from(Promise.resolve(1)).pipe(rx.switchMap(() => next.handle()), rx.finalize(() => {}));')}
${piping('Rethrowing', 'rx.catchError((error) => rx.throwError(() => error)), rx.mergeMap(async (data) => data)')}
${interceptor('Bound', 'return next.handle().pipe(rx.catchError(this.fail.bind(this)));', 'fail(error: unknown) { return rx.throwError(() => error); }')}
class Awaiting { async intercept(_: ExecutionContext, next: CallHandler) { const result = await rx.lastValueFrom(next.handle(), { defaultValue: undefined }); return rx.of(result); } }
${interceptor('ByKind', "const kind = context.getType<string>(); if (kind === 'query') return next.handle().pipe(envelope()); return next.handle();")}
${interceptor('ByProcedureKind', "return TRPCExecutionContext.create(context).getType() === 'query' ? next.handle().pipe(envelope()) : next.handle();")}

${piping('Redacting', 'rx.tap({ next: (data) => { const copy = { ...data }; delete copy.n; }, error: () => {} })')}
${piping('Timing', "rx.timeout(5000), rx.catchError((error) => { if (error instanceof rx.TimeoutError) return rx.throwError(() => new Error('late')); throw error; })")}
${interceptor('InMap', "if (this.cache.has('k')) return rx.of(this.cache.get('k')); return next.handle().pipe(rx.tap((data) => this.cache.set('k', data)));", 'cache = new Map<string, unknown>();')}
${interceptor('Expiring', "const hit = this.cache.get('k'); if (hit && hit.until > Date.now()) return rx.of(hit.data); return next.handle().pipe(rx.tap((data) => this.cache.set('k', { data, until: 0 })));", 'cache = new Map<string, { data: unknown; until: number }>();')}
const store = { async get(key: string): Promise<any> {}, async set(key: string, value: unknown) {} };
class InStore { async intercept(_: ExecutionContext, next: CallHandler) { const text = await store.get('k'); return text ? rx.of(JSON.parse(text)) : next.handle().pipe(rx.tap((data) => store.set('k', JSON.stringify(data)))); } }
${interceptor('Switching', "return rx.from(store.get('k')).pipe(rx.switchMap((hit) => (hit ? rx.of(hit) : next.handle().pipe(rx.tap((data) => store.set('k', data))))));")}
${interceptor('OtherCache', "this.cache.set('k', 'text'); return isOn ? rx.of(this.cache.get('k')) : next.handle();", 'cache = new Map<string, unknown>();')}

const logs: MiddlewareFn = async ({ next }) => { const result = await next(); if (result.ok) JSON.stringify({ ok: true, data: [result.data] }); else result.error = result.error; return { ...result }; };
const responses = new Map<string, MiddlewareResponse>();
const caches: MiddlewareFn = async ({ next, path }) => responses.get(path) ?? storage.run(1, () => next());
const results = new Map<string, unknown>();
const cachesData: MiddlewareFn = async ({ next, path }) => { if (results.has(path)) return { ok: true, data: results.get(path) }; const result = await next(); if (result.ok) results.set(path, result.data); return result; };
const wraps: MiddlewareFn = ({ next }) => next().then((result) => (result.ok ? { ...result, data: [result.data] } : result));
const edits: MiddlewareFn = async ({ next }) => { const result = await next(); if (result.ok) { const data = result.data as { n?: number }; delete data.n; } return result; };
class Answers { async use(_: MiddlewareOptions) { return { ok: true as const, data: 'text' }; } }
const built = initTRPC.create().middleware(async ({ next }) => { const result = await next(); if (result.ok) result.data = 'text'; return result; });
${wrapping('Logged', 'try { const result = await method.apply(this, args); String(result); return result; } catch (error) { throw error; }')}
${wrapping('Transactional', 'return transaction(() => method.apply(this, args));')}
${wrapping('Enveloped', 'return { data: await method.apply(this, args) };')}
${wrapping('Stringified', 'return method.apply(this, args).then((result: unknown) => [result]);')}
${wrapping('Converted', 'const result = await method.apply(this, args); return JSON.stringify(result);')}

${piping('Deleting', 'rx.tap((data) => { delete data.n; })')}
${piping('Adding', 'rx.map((data) => { data.more = 1; return data; })')}
${piping('Filtering', 'rx.filter(() => !isOn)')}
${piping('Collecting', 'rx.bufferCount(1)')}
${piping('Sometimes', 'isOn ? envelope() : rx.tap()')}
${interceptor('Replacing', "return isOn ? rx.of('cached') : next.handle();")}
${interceptor('Base', 'return this.finish(next.handle());', 'finish(results: Observable<unknown>) { return results; }')}
class Overriding extends Base { finish(results: Observable<unknown>) { return results.pipe(envelope()); } }
class Listed extends ByAlias {}
class ListedChild extends Listed {}
@EachEvent() class Marked extends ByAlias {}
class MarkedChild extends Marked {}
const Maybe = () => (isOn ? applyDecorators() : UseInterceptors(ByAlias));

class User { id = 1; @Exclude() hash = 'h'; }
class UserDto extends OmitType(User, ['hash'] as const) {}
class Guarded { id = 1; private pin = 1; }
class Plain { id = 1; hash = 'h'; }
interface Public { id: number }
const asDto = (): UserDto => new User();
const asInterface = (): Public[] => [new User()];
const asOmit = async (): Promise<Omit<User, 'hash'>> => new User();
const withPrivate = (): Public => new Guarded();
const asOtherClass = (): User => new Plain();
const narrowed: Public = new User();
class Keyed { @Expose({ name: isOn ? String('a') : 'b' }) id = 1; }
class Grouped { id = 1; @Expose({ groups: ['admin'] }) salary = 1; }

const runs = defineTopic('runs/:id', z.object({ at: z.date() }));
async function* tokens() { yield { at: new Date(0) }; }

enum Shifted { None = 0, Read = 1 << 0, Write = 1 << 1 }
enum Combined { Read = 1, Write = 2 }
enum Ordinal { Low, Middle, High }
const flags = (): { a: Shifted; b?: Combined | null; c: Ordinal } => ({ a: Shifted.Read | Shifted.Write, b: Combined.Read | Combined.Write, c: Ordinal.Low });
interface Totals { count: number; closedAt?: Date; [label: string]: number | Date | undefined }
const totals = (): Totals[] => [{ count: 1, more: undefined }, { count: 1, closedAt: new Date(0), more: 1 }, { count: 1, more: new Date(0) }];
`;

const through = (interceptors) => ({ returns: '{ n: 1 }', decorators: `@UseInterceptors(${interceptors})` });
const unclear = (interceptors, differs = /./) => ({ ...through(interceptors), warns: /^unclear-result /, differs });
const decorated = (decorators, by?) => ({
  returns: '{ n: 1 }',
  decorators,
  ...(by && { warns: new RegExp(`^unclear-result .*${by} `), differs: /./ }),
});
const leaks = (returns, key = 'hash') => ({
  returns,
  warns: new RegExp(`^hidden-field "${key}"`),
  differs: new RegExp(`${key} is not in the type`),
});
const refused = (returns) => ({ returns, warns: /^unsendable .*REST route/, differs: /nothing arrived/ });
const SERIALIZED = '@UseInterceptors(ClassSerializerInterceptor)';

describeWire('the generator does not guess', {
  head,
  options: 'eventInterceptors: [Listed]',
  providers: 'Answers',
  formats: ['json'],
  cases: {
    byNamespace: through('ByNamespace'),
    byAlias: through('ByAlias'),
    byHelper: through('ByHelper'),
    byAsync: through('ByAsync'),
    byOf: through('ByOf'),
    byHand: through('ByHand'),
    forgetful: { ...through('Forgetful'), isPartial: true },
    harmless: through('InStorage, InCallback, InTransaction, Deferred, Rethrowing, Bound, Awaiting'),
    byKind: through('ByKind'),
    byProcedureKind: through('ByProcedureKind'),
    ordinary: through('Redacting, Timing'),
    cachedInMap: through('InMap'),
    cachedWithExpiry: through('Expiring'),
    cachedAsJson: through('InStore'),
    cachedBySwitch: through('Switching'),
    cachedBeforeSerializer: { ...through('ClassSerializerInterceptor, InStore'), warns: /^unclear-result .*InStore/ },
    cacheOfOtherValues: unclear('OtherCache'),
    deleting: unclear('Deleting'),
    adding: unclear('Adding'),
    filtering: unclear('Filtering'),
    collecting: unclear('Collecting'),
    sometimes: unclear('Sometimes'),
    replacing: unclear('Replacing'),
    overriding: unclear('Overriding'),
    boundSometimes: unclear('...(isOn ? [] : [ByAlias])'),
    decoratedSometimes: { ...unclear(''), decorators: '@Maybe()' },
    subclassOfListed: { yields: '{ n: 1 }', decorators: '@UseInterceptors(ListedChild)' },
    subclassOfMarked: { yields: '{ n: 1 }', decorators: '@UseInterceptors(MarkedChild)' },
    notListed: { yields: '{ n: 1 }', decorators: '@UseInterceptors(ByAlias)', warns: /whole stream.*@EachEvent/ },

    ordinaryMiddlewares: decorated('@UseMiddlewares(logs, caches, cachesData)'),
    middlewareWraps: decorated('@UseMiddlewares(wraps)', 'middleware wraps'),
    middlewareEdits: decorated('@UseMiddlewares(edits)', 'middleware edits'),
    middlewareAnswers: decorated('@UseMiddlewares(Answers)', 'middleware Answers'),
    middlewareAfterSchema: {
      ...decorated('@UseMiddlewares(built)', 'middleware built'),
      options: '{ output: z.object({ n: z.number() }) }',
    },
    ordinaryDecorators: decorated('@Logged() @Transactional()'),
    decoratorWraps: decorated('@Enveloped()', '@Enveloped'),
    decoratorChains: decorated('@Stringified()', '@Stringified'),
    decoratorConverts: decorated('@Converted()', '@Converted'),
    decoratorBeforeSchema: { ...decorated('@Converted()'), options: '{ output: z.string() }' },

    behindDto: leaks('asDto()'),
    behindInterface: leaks('asInterface()'),
    behindOmit: leaks('asOmit()'),
    behindVariable: leaks('{ user: narrowed }', 'user.hash'),
    behindCast: leaks('new User() as Public'),
    privateBehindInterface: leaks('withPrivate()', 'pin'),
    serializedBehindDto: { returns: 'asDto()', decorators: SERIALIZED },
    excludedOnlyInType: { ...leaks('asOtherClass()'), decorators: SERIALIZED },
    unknownKey: { returns: 'new Keyed()', decorators: SERIALIZED, warns: /"name" of its @Expose/, differs: /./ },
    unknownGroups: {
      returns: 'new Grouped()',
      decorators: `${SERIALIZED} @SerializeOptions({ groups: 'admin'.split(',') })`,
      warns: /"groups" of ClassSerializerInterceptor/,
    },

    blob: refused('new Blob([])'),
    file: refused('{ file: new File([], "a") }'),
    response: refused('new Response("a")'),
    streamableFile: refused('new StreamableFile(new Uint8Array(1))'),
    publishStream: 'this.pubsub.publishStream(runs, { id: 1 }, tokens)',
    fromStart: {
      streams:
        "(await this.pubsub.publishStream(runs, { id: 2 }, tokens), this.pubsub.subscribe(runs, { id: 2 }, { from: 'start' }))",
    },

    flagEnums: { returns: 'flags()', isPartial: true },
    optionalBesideIndex: 'totals()',
  },
});
