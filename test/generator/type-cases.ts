// A client of the generated type must see what a client of a plain tRPC router with the same `input`, `output` and
// `returns` sees. Where `in` or `out` is given, plain tRPC differs on purpose or has no such procedure. `warns` lists
// the codes of the generator's warnings.

export const HEAD = `
import { Buffer } from 'node:buffer';
import { OmitType, PartialType } from '@nestjs/swagger';
import { tracked } from '@trpc/server';
import { observable } from '@trpc/server/observable';
import { type } from 'arktype';
import { integer, jsonb, pgEnum, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import { createInsertSchema, createSelectSchema } from 'drizzle-zod';
import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway';
import { from, Subject } from 'rxjs';
import * as s from 'superstruct';
import * as v from 'valibot';
import * as yup from 'yup';
import { z as z3 } from 'zod/v3';
import * as mini from 'zod/mini';
import type * as Own from './shadows.js';
declare const pubsub: TRPCPubSub;
declare function of<T>(): T;
const topic = defineTopic('t', z.object({ text: z.string() }));
const tree = z.object({ name: z.string(), get children() { return z.array(tree); } });
const author = z.object({ name: z.string(), get books() { return z.array(book).optional(); } });
const book = z.object({ title: z.string(), get author() { return author; } });
const dogs = pgTable('dogs', { id: integer().primaryKey(), size: pgEnum('size', ['s', 'l'])().notNull(), tag: text(), data: jsonb(), born: timestamp().defaultNow() });
enum Level { Low, High = 5, Below = -1 }
enum Role { Admin = 'admin', Guest = 'guest' }
interface Page<T> { items: T[]; next?: Page<T> }
interface Ping { pong: Pong | null; at: Date }
interface Pong { pings: Ping[] }
interface Tags extends Array<string> {}
type Expr = number | ['+', Expr, Expr] | ['list', ...Expr[]];
type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9;
class Base { id = 1; protected version = 1; static count = 0; }
class Account extends Base { #pin = 1; private hash = ''; readonly name = ''; save() {} onSave = () => {}; constructor(public owner: string, private key = '') { super(); } get label() { return ''; } }
class Money { toJSON() { return { amount: '1', at: new Date() }; } }
class Index extends Map<string, Date> {}
class CreateDog { name!: string; age?: number; owner!: Base; }
class UpdateDog extends PartialType(OmitType(CreateDog, ['owner'] as const)) {}
type Nested = Map<string, Nested> | [Nested?];
type Frozen<T> = { readonly [K in keyof T]: Frozen<T[K]> };
class Copied { a = 1; toJSON() { return { ...this, b: 2 }; } }
class Itself { a = 1; toJSON() { return this; } }
class Day extends Date { override toJSON() { return 'day' as const; } }
class Joined extends Array<number> { toJSON() { return this.join(); } }
class Feed { size = 1; async *[Symbol.asyncIterator]() { yield new Date(); } }
const object = class { n = 1 };
interface Silenced {
  /** @ts-expect-error */
  n: 1; [key: number]: 1; [other: number]: 1;
}
`;

export const SHADOWS = `
export interface Date { day: number }
export interface Map<T> { tiles: T[] }
export interface AppRouter { a: 1 }
export interface Procedures { b: 1 }
export interface AsyncIterable { c: 1 }
export interface Array { d: 1 }
export type TRPCQueryProcedure = { e: 1 };
export default interface Größe { f: 1 }`;

export const PLAIN_CASES = {
  recursiveSchema: { input: 'tree', output: 'tree' },
  mutuallyRecursiveSchemas: { input: 'author', output: 'book' },
  jsonSchema: { input: 'z.object({ value: z.json() })' },
  transforms: {
    input: 'z.object({ n: z.coerce.number(), s: z.string().transform(Number), d: z.boolean().default(true) })',
  },
  outputTransform: { output: 'z.object({ at: z.string().transform((text) => new Date(text)) })' },
  looseAndCatchall: {
    input: 'z.looseObject({ a: z.string() })',
    output: 'z.object({ a: z.number() }).catchall(z.number())',
  },
  records: { input: `z.partialRecord(z.enum(['a', 'b']), z.number())`, output: 'z.record(z.number(), z.date())' },
  emptyObjects: { input: 'z.object({})', returns: '({})' },
  intersection: { input: 'z.object({ a: z.string() }).and(z.object({ b: z.number() }).or(z.object({ c: z.null() })))' },
  readonly: {
    input: 'z.object({ list: z.array(z.string()).readonly() }).readonly()',
    returns: `({ a: [1, 'x'] }) as const`,
  },
  voidAndNull: { input: 'z.void()', output: 'z.null()' },
  unknown: { input: 'z.unknown()', returns: 'of<{ a: unknown }>()' },
  nothing: { returns: 'of<void>()' },
  files: { input: 'z.instanceof(FormData)', warns: ['unsendable-input'] },
  blobs: {
    input: 'z.object({ blob: z.instanceof(Blob), url: z.instanceof(URL), bytes: z.instanceof(Uint8Array) })',
    warns: ['unsendable-input'],
  },
  drizzle: {
    input: 'createInsertSchema(dogs)',
    output: 'createSelectSchema(dogs).omit({ data: true })',
    warns: ['unsendable-input'],
  },
  zod3: { input: 'z3.object({ n: z3.string().transform(Number) })', output: 'z3.array(z3.date())' },
  zodMini: { input: 'mini.object({ n: mini.optional(mini.number()) })' },
  valibot: { input: 'v.object({ n: v.optional(v.number(), 1) })', output: 'v.pipe(v.string(), v.transform(Number))' },
  valibotParser: { input: 'v.parser(v.object({ n: v.number() }))' },
  arktype: {
    input: `type({ name: 'string', 'n?': 'string.numeric.parse', size: 'number = 1' })`,
    output: `type({ n: 'string.numeric.parse' })`,
  },
  yup: { input: 'yup.object({ name: yup.string().required(), age: yup.number() })' },
  superstruct: { input: 's.object({ name: s.string(), age: s.optional(s.number()) })' },
  functionParser: {
    input: '(value: unknown) => value as { id: 1 }',
    output: 'async (value: unknown) => String(value)',
  },
  parseMethod: { input: '{ parse: (value: unknown) => value as string[] }' },
  assertMethod: { input: 'of<{ assert(value: unknown): asserts value is { n: 2 } }>()' },
  generic: { returns: 'of<Page<Page<{ at: Date }>>>()' },
  mutuallyRecursive: { returns: 'of<Ping>()' },
  recursiveTuple: { input: 'z.custom<Expr>()' },
  tuples: { input: 'z.custom<[a: string, b?: number, ...rest: boolean[]]>()', returns: 'of<[Date, ...string[], 1]>()' },
  indexes: {
    input: 'z.custom<{ [id: number]: string } & { [key: `x-${string}`]: 1 }>()',
    returns: 'of<{ n: number; [key: string]: number }>()',
  },
  templates: {
    returns: 'of<{ a: `${number}px`; b: `\\`\\${${string}}\\\\`; c: Uppercase<string>; d: "x" | (string & {}) }>()',
  },
  literals: { returns: `of<{ a: "it's \\"\\n\\\\\\u2028" | '😀' | '\\ud800' | ''; b: -1.5 | 1e21; c: true }>()` },
  keys: {
    returns: `of<{ 'a b': 1; '': 2; 3: 3; '4': 4; "'": 5; __proto__: 6; new: 7; readonly: 8; é: 9; __x: 10 }>()`,
  },
  longUnion: { returns: 'of<`k${Digit}${Digit}${Digit}`>()' },
  undefinedFields: { returns: 'of<{ a: string | undefined; b?: Date; c: undefined; d: (() => void)[] }>()' },
  inferredUnion: {
    returns: `(Math.random() > 0.5 ? { ok: true as const, value: 1 } : { ok: false as const, why: '' })`,
  },
  entity: {
    returns: `new Account('me')`,
    out: '{ id: number; readonly name: ""; owner: string }',
    warns: ['hidden-field'],
  },
  toJson: {
    returns: '({ price: new Money(), url: new URL("http://a"), bytes: Buffer.alloc(1) })',
    out: `{ price: { amount: string; at: string }; url: string; bytes: { type: 'Buffer'; data: number[] } }`,
  },
  collections: {
    returns: '({ map: new Map<string, Date>(), set: new Set([1]), sub: new Index(), error: new Error() })',
    out: 'Record<"map" | "set" | "sub" | "error", object>',
    warns: ['unsendable'],
  },
  readonlyInterfaces: { returns: 'of<readonly Base[]>()', warns: ['hidden-field'] },
  selfHolding: { input: 'z.custom<Nested>()', warns: ['unsendable-input'] },
  decimal: { returns: 'of<{ price: { d: number[]; toJSON(): string; plus(n: 1): void } | null }>()' },
  mappedDto: { parameters: '@Input() dog: UpdateDog', in: '{ name?: string; age?: number }' },
  upload: { input: 'z.object({ file: z.file() })', in: '{ file: File }', warns: ['unsendable-input'] },
  jsonCopies: {
    returns: '({ copied: new Copied(), itself: new Itself() })',
    out: '{ copied: { a: number; b: number }; itself: { a: number } }',
  },
  jsonOfSubclasses: { returns: '({ day: new Day(), joined: new Joined() })', out: `{ day: 'day'; joined: string }` },
  genericJson: { returns: 'of<{ toJSON<T = { n: 1 }, U = T[]>(): U }>()', out: '{ n: 1 }[]' },
  mappedBrands: {
    output: `z.object({ id: z.string().brand('Id').readonly(), n: z.number().brand('N').readonly() })`,
    out: '{ id: string; n: number }',
  },
  mappedBuiltins: {
    returns: `of<Frozen<{ at: Date; id: string & { __brand: 'Id' }; some: Pick<URL, 'host'> }>>()`,
    out: '{ readonly at: string; readonly id: string; readonly some: { readonly host: string } }',
  },
  keysLikeBrands: { input: 'z.custom<{ _brandId: string } & { $flavors: string[] } & { n: 1 }>()' },
  negativeKeys: { input: 'z.custom<[Record<-1 | 1, string>, { [-2]: 1 }]>()' },
  numberIndex: { input: 'z.custom<ArrayLike<1>>()', returns: 'of<{ unit: string; [n: number]: 1 }>()' },
  ownAsyncIterable: { returns: 'new Feed()' },
  thisParameter: { parameters: 'this: Cases, @Input() n: 1, @Ctx() ctx: object', in: '1' },
  directive: { returns: 'of<Silenced>()' },
  classExpression: { returns: 'new object()' },
  arraySubtype: { returns: 'of<Tags>()', out: 'string[]' },
  shadows: {
    returns:
      'of<[Own.Date, Date, Own.Map<1>, Own.AppRouter, Own.Procedures, Own.AsyncIterable, Own.Array, Own.TRPCQueryProcedure, Own.default]>()',
  },
  streamingQuery: { returns: '(async function* () { yield new Date(); })()' },
  deferred: { returns: '({ later: Promise.resolve(new Date()) })' },
  enums: {
    input: 'z.enum(Level)',
    returns: 'of<Partial<Record<Role, Role.Admin>>>()',
    in: '0 | 5 | -1',
    out: `{ admin?: 'admin'; guest?: 'admin' }`,
  },
  brands: {
    input: `z.object({ id: z.string().brand('Id') }).brand('Body')`,
    output: `z.object({ id: z.number().brand('Id'), list: z.array(z.string()).brand('L'), by: z.record(z.string().brand('K'), z.null()) }).brand('Body')`,
    out: '{ id: number; list: string[]; by: Record<string, null> }',
  },
  handBrands: {
    returns: `of<[string & { __brand: 'A' }, { a: 1 } & { __brand: 'B' }, Date & { __brand: 'C' }]>()`,
    out: '[string, { a: 1 }, string]',
  },
  dto: { parameters: '@Input() dog: CreateDog', in: '{ name: string; age?: number; owner: { id: number } }' },
  keyedInputs: {
    parameters: `@Input('id') id: number, @Input('take') take = 10, @Ctx() ctx: object`,
    in: '{ id: number; take?: number }',
  },
  optionalDto: { parameters: '@Input() page?: { n: 1 }', in: '{ n: 1 } | undefined | void' },
  observableQuery: { returns: 'from([{ n: 1 }])', out: '{ n: number }' },
  generator: { subscription: true, returns: '(async function* () { yield { at: new Date() }; })()' },
  trackedOrNot: {
    subscription: true,
    returns: `(async function* () { yield tracked('1', { n: 1 }); yield 'idle' as const; })()`,
  },
  rxjs: { subscription: true, returns: 'new Subject<{ at: Date }>()', out: 'AsyncIterable<{ at: string }>' },
  rxjsTracked: {
    subscription: true,
    returns: `from([tracked('1', 2)])`,
    out: 'AsyncIterable<{ id: string; data: number }>',
  },
  trpcObservable: { subscription: true, returns: 'observable<string>(() => {})', out: 'AsyncIterable<string>' },
  eventSchema: {
    subscription: true,
    output: 'z.object({ a: z.string() })',
    returns: `from([{ a: '', b: 1 }])`,
    out: 'AsyncIterable<{ a: string }>',
  },
  trackedEventSchema: {
    subscription: true,
    output: 'z.string().transform(Number)',
    returns: `from([tracked('1', '')])`,
    out: 'AsyncIterable<{ id: string; data: number }>',
  },
  topic: {
    subscription: true,
    returns: 'pubsub.subscribe(topic, {})',
    out: 'AsyncIterable<{ id: string; data: { text: string } }>',
  },
  topicYieldedOn: {
    subscription: true,
    output: 'z.object({ text: z.string().transform(Number) })',
    returns: '(async function* () { yield* pubsub.subscribe(topic, {}); })()',
    out: 'AsyncIterable<{ id: string; data: { text: number } }>',
  },
};

export const TRANSFORMER_CASES = {
  dates: { input: 'z.object({ from: z.date() })', output: 'z.object({ at: z.date(), n: z.bigint() })' },
  collections: { input: 'z.map(z.string(), z.set(z.number()))', returns: 'of<ReadonlyMap<Ping, ReadonlySet<-1n>>>()' },
  builtins: { returns: `({ pattern: /a/, url: new URL('http://a'), bytes: new Uint8Array(), gone: undefined })` },
  mappedBuiltins: {
    input: 'z.custom<{ at: Readonly<Date> }>()',
    returns: 'of<Frozen<{ at: Date; by: Map<string, 1> }>>()',
    in: '{ at: Date }',
    out: '{ readonly at: Date; readonly by: Map<string, 1> }',
  },
  subclass: { returns: 'new Index()', out: 'Map<string, Date>' },
  buffer: { returns: 'Buffer.alloc(1)', out: 'Uint8Array', warns: ['unsendable'] },
  entity: {
    returns: `new Account('me')`,
    out: '{ id: number; readonly name: ""; owner: string }',
    warns: ['hidden-field'],
  },
  events: { subscription: true, returns: `(async function* () { yield tracked('1', new Date()); })()` },
};
