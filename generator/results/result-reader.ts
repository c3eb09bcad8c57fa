import type { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import type { Schema } from '../app/method-types.js';
import type { ResultType } from '../app/result-types.js';
import type { Method, RouterClass } from '../app/routers.js';
import { keyword, streamOf, type Caveat, type Shape } from '../model.js';
import { isStreamableFile } from '../serialization/files.js';
import { asStored, unclear, type WireFormat } from '../serialization/serialization.js';
import type { SerializedReaders } from '../serialization/serialized-reader.js';
import { iterated } from '../shapes/builtins.js';
import { propertyOf } from '../source/collections.js';
import { flagOf } from '../source/constants.js';
import { membersOf, type Source } from '../source/source.js';
import { applyMapping, withCaveats, type LazyShape } from './apply-mapping.js';
import type { CallKind } from './branches.js';
import { hiddenByAnnotations } from './annotations.js';
import { passedBySchema } from './extra-fields.js';
import { Interceptors, type Interceptor } from './interceptors.js';
import { mappingsOf, type Mapping } from './mappings.js';
import { Replacements } from './replacements.js';
import { applySerializer, withoutZodSerializer, type SerializerTarget } from './serializers.js';

const OUTPUT_SCHEMA = 'Add an output schema, which is applied last';

const unclearCode = ({ name }: Interceptor): Caveat =>
  unclear(
    `The interceptor ${name} may change it in a way that its code does not tell. ${OUTPUT_SCHEMA}, or begin intercept() with: if (TRPCExecutionContext.is(context)) return next.handle();`,
  );
const unknownPackage = ({ name }: Interceptor): Caveat => ({
  code: 'unknown-interceptor',
  text: `The interceptor ${name} comes from a package, so the generator cannot read what it does to a result. ${OUTPUT_SCHEMA}, or pass --allow unknown-interceptor if it leaves results alone.`,
});
const conditional = ({ name }: Interceptor): Caveat =>
  unclear(
    `The interceptor ${name} changes it, but is bound under a condition. Bind it always, or add an output schema.`,
  );
const wholeStream = ({ name, seesEvents }: Interceptor): Caveat =>
  unclear(
    seesEvents === 'unknown'
      ? `The source does not tell whether "eventInterceptors" lists the interceptor ${name}, which changes results. Put @EachEvent() on its class, or add an output schema.`
      : `The interceptor ${name} gets the whole stream as one value, and may replace it. Put @EachEvent() on its class, or let subscriptions pass it unchanged.`,
  );

const isSerializer = ({ kind }: Interceptor): boolean => kind.endsWith('serializer');

/** Works out what a method's result is after the interceptors that apply to it. */
export class ResultReader {
  private readonly source: Source;
  private readonly interceptors: Interceptors;
  private readonly replacements: Replacements;
  private readonly contextTypes: CallKind['contextTypes'];
  private readonly mappings = new Map<Interceptor['type'], Map<string, Mapping[] | undefined>>();

  constructor(
    app: App,
    private readonly readers: SerializedReaders,
    private readonly format: WireFormat,
  ) {
    this.source = readers.source;
    this.interceptors = new Interceptors(this.source, app);
    this.replacements = new Replacements(this.source, app);
    const asRoutes = flagOf(this.source, app.options.all('asRoutes'));
    this.contextTypes = asRoutes === 'unknown' ? ['http', 'trpc'] : [asRoutes ? 'http' : 'trpc'];
  }

  /** Whether a decorator or interceptor of the app changes the result, so that the `output` schema gets another type. */
  isReshaped(router: RouterClass, method: Method): boolean {
    const decorators = this.interceptors.decoratorsAround(router, method);
    if (this.replacements.byDecorators(decorators).length > 0) return true;
    return this.interceptors
      .among(decorators)
      .filter(({ kind, seesEvents }) => kind === 'own' && (seesEvents || method.type !== 'subscription'))
      .some((interceptor) => this.mappingsOf(interceptor, method, true)?.length !== 0);
  }

  /** What comes out of the method's `output` schema. `given` is what goes in, if that is known. */
  readValidated(router: RouterClass, method: Method, schema: Schema, { type }: ResultType, given: ResultType[]): Shape {
    if (this.isDownload(method, type)) return keyword('never');
    const decorators = this.interceptors.decoratorsAround(router, method);
    const hasSerializer = (): boolean =>
      this.interceptors
        .among(decorators)
        .some(({ kind, isConditional }) => kind === 'class-serializer' && !isConditional);
    const caveats = given.flatMap((result) => passedBySchema(this.source, schema, result.type, hasSerializer));
    const validated: LazyShape = (serialization) => this.readers.for(serialization).readRoot(type);
    return withCaveats(
      validated,
      ...caveats,
      ...this.replacements.byMiddlewares(decorators, method),
    )({ format: this.format });
  }

  read(router: RouterClass, method: Method, resultType: ResultType): Shape {
    if (this.isDownload(method, resultType.type)) return keyword('never');
    const decorators = this.interceptors.decoratorsAround(router, method);
    const interceptors = this.interceptors.among(decorators).filter(({ kind }) => kind !== 'harmless');
    // Serializers and event interceptors also run on each value of a query or mutation that streams.
    const mayMapEvents =
      method.type !== 'subscription' && interceptors.some((one) => one.seesEvents || isSerializer(one));
    const event = mayMapEvents ? iterated(this.source, resultType.type) : undefined;
    const target: SerializerTarget = { decorators, type: event ?? resultType.type, isReshaped: false };

    let result = this.returnedBy(method, { ...resultType, type: target.type });
    if (!interceptors.some(({ kind }) => kind === 'zod-serializer'))
      result = withoutZodSerializer(this.readers, result, target);
    const wrap =
      (events: LazyShape): LazyShape =>
      (serialization) =>
        streamOf(events(serialization));
    let isEvent = method.type === 'subscription' || event !== undefined;
    for (const [index, interceptor] of interceptors.entries()) {
      const toleratesJson = this.format === 'json' && !interceptors.slice(index).some(isSerializer);
      const mappings = this.mappingsOf(interceptor, method, toleratesJson);
      if (mappings?.length === 0) continue;
      if (isEvent && interceptor.kind === 'own' && interceptor.seesEvents !== true) {
        if (!event || interceptor.seesEvents === 'unknown') {
          result = withCaveats(result, wholeStream(interceptor));
          continue;
        }
        [result, isEvent] = [wrap(result), false];
      }
      result = this.through(interceptor, mappings, result, target);
      target.isReshaped ||= interceptor.kind === 'own';
    }
    const caveats = [
      ...this.replacements.byDecorators(decorators),
      ...this.replacements.byMiddlewares(decorators, method),
    ];
    return withCaveats(event && isEvent ? wrap(result) : result, ...caveats)({ format: this.format });
  }

  /** Whether a REST route sends the result as a file. A tRPC client gets no value from such a procedure. */
  private isDownload({ definition }: Method, type: ts.Type): boolean {
    const { source } = this;
    if (!membersOf(type).every((member) => isStreamableFile(source, member))) return false;
    return propertyOf(source, definition, 'meta').every((meta) => propertyOf(source, meta, 'openapi').every(Boolean));
  }

  private returnedBy(method: Method, { type, isStored }: ResultType): LazyShape {
    const returned: LazyShape = (serialization) =>
      this.readers.for(isStored ? asStored(serialization) : serialization).readRoot(type);
    return (serialization) =>
      withCaveats(returned, ...hiddenByAnnotations(this.source, serialization, method.node))(serialization);
  }

  private through(
    interceptor: Interceptor,
    mappings: Mapping[] | undefined,
    result: LazyShape,
    target: SerializerTarget,
  ): LazyShape {
    if (interceptor.kind === 'package') return withCaveats(result, unknownPackage(interceptor));
    const changed = isSerializer(interceptor)
      ? applySerializer(this.readers, interceptor, result, target)
      : mappings?.reduce<LazyShape | undefined>(
          (given, mapping) => given && applyMapping(this.readers, mapping, given),
          result,
        );
    if (!changed) return withCaveats(result, unclearCode(interceptor));
    return interceptor.isConditional && changed !== result ? withCaveats(changed, conditional(interceptor)) : changed;
  }

  private mappingsOf({ code, type }: Interceptor, method: Method, toleratesJson: boolean): Mapping[] | undefined {
    if (!code) return undefined;
    const known = this.mappings.get(type) ?? this.mappings.set(type, new Map()).get(type)!;
    const call = { type: method.type, contextTypes: this.contextTypes, toleratesJson };
    const key = `${method.type} ${toleratesJson}`;
    if (!known.has(key)) known.set(key, mappingsOf(this.source, code, type, call));
    return known.get(key);
  }
}
