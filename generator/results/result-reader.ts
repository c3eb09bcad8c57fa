import { ts } from 'ts-morph';
import { combine, aliasOf, type Caveat, type Shape } from '../model.js';
import { parserTypes } from '../shapes/parsers.js';
import type { AppliedDecorator } from '../source/decorators.js';
import { membersOf, type Source } from '../source/source.js';
import { typeOf } from '../source/values.js';
import { isExposedOnly } from '../serialization/classes/serializer.js';
import { unclear, type WireFormat, type Serialization } from '../serialization/serialization.js';
import type { SerializedReaders } from '../serialization/serialized-reader.js';
import type { App } from '../app/app.js';
import type { Schema } from '../app/method-types.js';
import type { ResultType } from '../app/result-types.js';
import type { Method, RouterClass } from '../app/routers.js';
import { applyMapping, type LazyShape } from './apply-mapping.js';
import { hiddenByAnnotations, passedBySchema, extraFieldsOf } from './extra-fields.js';
import { Interceptors, type Interceptor } from './interceptors.js';
import { mappingsOf, type CallKind } from './mappings.js';
import { classSerializerOptions, serializerOption, zodResponseOf } from './serializers.js';

const unclearInterceptor = ({ name }: Interceptor): Caveat =>
  unclear(
    `The interceptor ${name} may change it in a way that its code does not tell. Add an output schema, which is applied last, or begin intercept() with: if (TRPCExecutionContext.is(context)) return next.handle();`,
  );
const NO_ZOD_SERIALIZER = unclear(
  "It is typed by its nestjs-zod DTO, but no ZodSerializerInterceptor applies, so all that the method returns is sent. Bind one, or give the DTO as the procedure's output.",
);

/** Works out what a method's result is after the interceptors that apply to it. */
export class ResultReader {
  private readonly source: Source;
  private readonly interceptors: Interceptors;
  private readonly context: CallKind['context'];

  constructor(
    app: App,
    private readonly readers: SerializedReaders,
    private readonly format: WireFormat,
  ) {
    this.source = readers.source;
    this.interceptors = new Interceptors(this.source, app);
    this.context = app.options.all('asRoutes').some(Boolean) ? 'http' : 'trpc';
  }

  /** Whether an interceptor gives the result another form, so that the method's own says nothing of its schema. */
  isReshaped(router: RouterClass, method: Method): boolean {
    const decorators = this.interceptors.decoratorsAround(router, method);
    const call = { type: method.type, context: this.context };
    return this.applying(method, decorators).some(
      ({ code }) => code && mappingsOf(this.source, code, call)?.length !== 0,
    );
  }

  /** What comes out of the method's `output` schema. `given` is what goes in, if that is known. */
  readValidated(schema: Schema, { type }: ResultType, given: ResultType[]): Shape {
    const caveats = given.flatMap((resultType) => passedBySchema(this.source, schema, resultType.type));
    return withCaveats(
      (serialization) => this.readers.for(serialization).readRoot(type),
      ...caveats,
    )({ format: this.format });
  }

  read(router: RouterClass, method: Method, resultType: ResultType): Shape {
    const decorators = this.interceptors.decoratorsAround(router, method);
    const interceptors = this.applying(method, decorators);
    // A topic's payload is plain data by the time that a serializer gets it.
    const asStored = ({ format, serializer }: Serialization): Serialization => ({
      format,
      isStored: true,
      serializerAtPublish: serializer,
    });
    const returned: LazyShape = (serialization) =>
      this.readers.for(resultType.isStored ? asStored(serialization) : serialization).readRoot(resultType.type);
    let result: LazyShape = (serialization) =>
      withCaveats(returned, ...hiddenByAnnotations(this.source, serialization, method.node))(serialization);
    const isUnbound =
      !interceptors.some(({ kind }) => kind === 'zod-serializer') && zodResponseOf(this.source, decorators);
    if (isUnbound) result = withCaveats(this.byZod(result, decorators), NO_ZOD_SERIALIZER);
    for (const interceptor of interceptors)
      result = this.through(interceptor, result, { method, resultType, decorators });
    return result({ format: this.format });
  }

  /** Any other sees a subscription's stream as one value, and so cannot change its events. */
  private applying({ type }: Method, decorators: AppliedDecorator[]): Interceptor[] {
    const all = this.interceptors.among(decorators);
    return type === 'subscription'
      ? all.filter(({ kind, seesEvents }) => seesEvents || kind.endsWith('serializer'))
      : all;
  }

  private through(
    interceptor: Interceptor,
    result: LazyShape,
    at: { method: Method; resultType: ResultType; decorators: AppliedDecorator[] },
  ): LazyShape {
    const { source } = this;
    const option = (key: string): ReturnType<typeof serializerOption> =>
      serializerOption(source, interceptor, at.decorators, key);
    const giveUp = withCaveats(result, unclearInterceptor(interceptor));
    switch (interceptor.kind) {
      case 'zod-serializer':
        return this.byZod(result, at.decorators);
      case 'schema-serializer': {
        const schema = option('schema');
        const types = schema && parserTypes(source, typeOf(source, schema));
        return types ? this.asEach(at.resultType.type, types.gives) : schema ? giveUp : result;
      }
      case 'class-serializer': {
        const serializer = classSerializerOptions(source, option);
        if (!serializer) return giveUp;
        const given = option('type');
        const dto = given && typeOf(source, given);
        const instance = dto?.getConstructSignatures()[0]?.getReturnType() ?? dto;
        const made = instance ? this.asEach(at.resultType.type, instance) : result;
        const serialized: LazyShape = (serialization) => made({ ...serialization, serializer });
        const keepsAll = instance && !isExposedOnly(source, instance, serializer);
        const items = membersOf(at.resultType.type).map(
          (one) => (source.checker.isArrayType(one) && one.getNumberIndexType()) || one,
        );
        const text = `It is not in the "type" of @SerializeOptions(), and is sent all the same. Set excludeExtraneousValues.`;
        const extras = keepsAll ? items.flatMap((item) => extraFieldsOf(source, item, instance).fields) : [];
        return withCaveats(serialized, ...extras.map((key) => ({ code: 'hidden-field', key, text })));
      }
      case 'own': {
        const call = { type: at.method.type, context: this.context };
        const mappings = mappingsOf(source, interceptor.code!, call);
        const changed = mappings?.reduce<LazyShape | undefined>(
          (given, fn) => given && applyMapping(this.readers, fn, given, call),
          result,
        );
        return changed ?? giveUp;
      }
      case 'package':
        return interceptor.seesEvents ? giveUp : result;
      case 'unknown':
        return giveUp;
    }
  }

  private byZod(result: LazyShape, decorators: AppliedDecorator[]): LazyShape {
    const response = zodResponseOf(this.source, decorators);
    if (!response) return result;
    const { type, isList } = response;
    if (!type)
      return withCaveats(result, unclear('The type of its nestjs-zod DTO cannot be read. Add an output schema.'));
    return (serialization) => listOf(this.readers.for(serialization).readRoot(type), isList);
  }

  /** Nest's serializers make an `item` of an object, and of each element of a list, and leave all else. */
  private asEach(returned: ts.Type, item: ts.Type): LazyShape {
    const isObject = ({ flags }: ts.Type): boolean => !!(flags & (ts.TypeFlags.StructuredType | ts.TypeFlags.Any));
    return (serialization) =>
      combine(
        'union',
        membersOf(returned).map((member) =>
          listOf(
            this.readers.for(serialization).readRoot(isObject(member) ? item : member),
            this.source.checker.isArrayType(member),
          ),
        ),
      );
  }
}

function withCaveats(result: LazyShape, ...caveats: Caveat[]): LazyShape {
  return caveats.length > 0 ? (serialization) => aliasOf(result(serialization), ...caveats) : result;
}

function listOf(element: Shape, isList: boolean): Shape {
  return isList ? { kind: 'array', readonly: false, element } : element;
}
