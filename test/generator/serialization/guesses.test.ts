// Code that looks harmless and is not, and the reverse. Each result is compared with what the stock client receives.
import { describeWire } from './oracle.js';

const interceptor = (name, body, more = '') =>
  `class ${name} { ${more} intercept(context: ExecutionContext, next: CallHandler) { ${body} } }`;
const piping = (name, operators) => interceptor(name, `return next.handle().pipe(${operators});`);

const head = `
import { AsyncLocalStorage } from 'node:async_hooks';
import { applyDecorators, ClassSerializerInterceptor, SerializeOptions, StreamableFile, UseInterceptors, type CallHandler, type ExecutionContext } from '@nestjs/common';
import { OmitType } from '@nestjs/mapped-types';
import { Exclude, Expose } from 'class-transformer';
import { defineTopic, EachEvent, TRPCExecutionContext } from 'nestjs-trpc-gateway';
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
