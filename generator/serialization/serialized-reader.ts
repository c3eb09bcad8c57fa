import { ts } from 'ts-morph';
import { mappedFrom } from '../compiler/internals.js';
import { combine, keyword, reference, aliasOf, type Caveat, type Shape } from '../model.js';
import { isAtomic, isError, isPlatform, isPlatformObject, typeArgumentsOf } from '../shapes/builtins.js';
import { ExpansionLimit } from '../shapes/expansion-limit.js';
import type { TypeNames } from '../shapes/names.js';
import { ShapeReader } from '../shapes/reader.js';
import { membersOf, OUR_PACKAGE, type Source } from '../source/source.js';
import { Instances } from './classes/instances.js';
import { bigintAsJson, builtinAsJson, isNoValue, jsonOf, recordOf, serializesItself, SUPERJSON_KEEPS } from './json.js';
import { readFile } from './files.js';
import { flagMembersOf } from './flag-enums.js';
import { isMikroEntity, mikroCaveats } from './orms/mikro-orm.js';
import { documentKindOf, mongooseCaveats } from './orms/mongoose.js';
import { isSequelizeModel, sequelizeCaveats } from './orms/sequelize.js';
import { holdsRichValue, readPresent, readSentFields, type SentFieldReader } from './sent-fields.js';
import { asStored, DEFAULT_SERIALIZER, type Serialization } from './serialization.js';

const BUFFER_IN_SUPERJSON: Caveat = {
  code: 'unsendable',
  text: 'The superjson of a client cannot read a Buffer, so the call fails. Send a Uint8Array or a string.',
};

/**
 * The readers of one app, one for each `Serialization`. A reader passes a type to another reader where superjson passes
 * an instance to JSON.
 */
export class SerializedReaders {
  readonly instances: Instances;
  readonly limit: ExpansionLimit;
  private readonly bySerialization = new Map<string, SerializedReader>();
  private readonly data: ShapeReader;

  constructor(
    readonly source: Source,
    readonly names: TypeNames,
  ) {
    this.instances = new Instances(source);
    this.limit = new ExpansionLimit(source.checker);
    this.data = new ShapeReader(source, 'data', names, this.limit);
  }

  for(serialization: Serialization): SerializedReader {
    const key = JSON.stringify([
      serialization.format,
      serialization.serializer,
      serialization.serializerAtPublish,
      !serialization.isStored,
      !serialization.isInInstance,
      serialization.document,
    ]);
    if (!this.bySerialization.has(key)) this.bySerialization.set(key, new SerializedReader(this, serialization));
    return this.bySerialization.get(key)!;
  }

  /** The public fields of `type`, for a value that the client's transformer restores. */
  readUnchanged(type: ts.Type, ...caveats: Caveat[]): Shape {
    return { ...aliasOf(this.data.read(type), ...caveats), name: undefined };
  }
}

/** Reads a type as it arrives at the client, so that tRPC's own `Serialize` has nothing left to change. */
class SerializedReader extends ShapeReader implements SentFieldReader {
  private bigint: Shape | undefined;

  constructor(
    private readonly readers: SerializedReaders,
    readonly serialization: Serialization,
  ) {
    super(readers.source, 'data', readers.names, readers.limit);
  }

  get instances(): Instances {
    return this.readers.instances;
  }

  override read(type: ts.Type): Shape {
    if (this.serialization.format !== 'json' || !(type.flags & ts.TypeFlags.BigIntLike)) return super.read(type);
    return (this.bigint ??= bigintAsJson(this.source, this.serialization));
  }

  protected override build(type: ts.Type): Shape {
    const { format, serializer } = this.serialization;
    // An unknown transformer may send a file, and class-transformer takes it apart before the runtime sees it.
    const isChecked = format !== 'other' && !serializer && !this.instances.isRegistered(type);
    return (isChecked && readFile(this.source, type)) || super.build(type);
  }

  override readUnion(type: ts.UnionType, except: ts.TypeFlags | 0 = 0): Shape {
    const flags = flagMembersOf(this.source, type);
    if (flags.length === 0) return super.readUnion(type, except);
    const others = type.types.filter((member) => !flags.includes(member) && !(member.flags & except));
    return combine('union', [keyword('number'), ...others.map((member) => this.read(member))]);
  }

  protected override readElement(type: ts.Type, isOptional = false): Shape {
    const isLost = (one: ts.Type): boolean =>
      isNoValue(one) && (this.serialization.format === 'json' || !(one.flags & ts.TypeFlags.VoidLike));
    if (this.serialization.format === 'other' || !membersOf(type).some(isLost))
      return super.readElement(type, isOptional);
    const kept = membersOf(type).filter((one) => !isLost(one));
    return combine('union', [...(kept.length > 0 ? [readPresent(this, type, isLost)] : []), keyword('null')]);
  }

  protected override readBuiltin(name: string, type: ts.Type, isOwn: boolean): Shape {
    const { source, serialization } = this;
    if (serialization.format === 'superjson' && this.instances.isRegistered(type))
      return this.readers.readUnchanged(type);
    const isList = /^(Readonly)?Array$/.test(name);
    const hasOwnJson = !isOwn && !type.getProperty('toJSON')?.declarations?.every((node) => isPlatform(source, node));
    const callsJson =
      serialization.format === 'json' && !serialization.serializer && !(serialization.isStored && isList);
    const sent = hasOwnJson && callsJson && !serialization.document ? jsonOf(source, type) : undefined;
    if (sent) return this.readJson(sent);

    const collection = /^(?:Readonly)?(Map|Set)$/.exec(name)?.[1];
    if (collection && (serialization.serializer || (serialization.document && collection === 'Map'))) {
      const visit = source.checker.getTypeOfSymbol(
        source.typeAt(type, 'forEach')!.getCallSignatures()[0]!.parameters[0]!,
      );
      const value = source.checker.getTypeOfSymbol(visit.getCallSignatures()[0]!.parameters[0]!);
      return collection === 'Map'
        ? recordOf(this.read(value))
        : { kind: 'array', readonly: false, element: this.readElement(value) };
    }
    if (serialization.serializer && !isList && !/^(Date|Buffer|Object|Promise.*|Async.*)$/.test(name))
      return this.takenApart(name);
    if (serialization.format === 'superjson' && name === 'Buffer')
      return { ...reference('Uint8Array'), caveats: [BUFFER_IN_SUPERJSON] };
    const isKept =
      isList ||
      serialization.format === 'other' ||
      (serialization.format === 'superjson' && SUPERJSON_KEEPS.test(name));
    const json = isKept ? undefined : builtinAsJson(name, serialization);
    if (json) return json;
    if (/\d(Clamped)?Array$/.test(name)) return this.readers.readUnchanged(type);
    const shape = super.readBuiltin(name, type, isOwn);
    return shape.kind === 'array' && shape.readonly ? { ...shape, readonly: this.staysReadonly(type) } : shape;
  }

  protected override readObject(type: ts.Type, brands: ts.Type[]): Shape {
    const { source, serialization, readers } = this;
    // The state of a presence's member is stored as a topic's payload is.
    if (!serialization.isStored && source.nameIn(OUR_PACKAGE, type.symbol) === 'PresenceMember')
      return this.readWith(asStored(serialization), type);
    const whole = mappedFrom(type) ?? type;
    const isPlain = !!serialization.serializer || !!serialization.isStored;
    if (serialization.format === 'superjson' && !isPlain) {
      if (this.instances.isRegistered(whole)) return readers.readUnchanged(type);
      if (isError(source, type)) return reference('Error');
      const kind = jsonOf(source, type) ? 'instance' : this.instances.kindOf(whole);
      if (kind !== 'plain') {
        const text = `It may be an instance of ${className(whole)} or a plain object of that type. superjson keeps dates and the like only in the second, and the type is that of the first. Add an output schema.`;
        const caveats = kind === 'either' && holdsRichValue(source, type) ? [{ code: 'unclear-result', text }] : [];
        return this.readWith({ format: 'json', isInInstance: true }, type, caveats);
      }
    }
    if (serialization.format === 'other' && !isPlain) {
      const text = `${className(whole)} is a class, and the generator knows only what JSON and superjson make of an instance. Return a plain object, or add an output schema.`;
      const isInstance = this.instances.kindOf(whole) !== 'plain';
      if (isInstance) return readers.readUnchanged(type, { code: 'unclear-result', text });
    }

    const sent = serialization.format === 'json' || isPlain ? jsonOf(source, type) : undefined;
    const isPackaged = !type.getProperty('toJSON')?.declarations?.some((node) => source.isAppCode(node));
    if (sent && serialization.serializer && isPackaged) return this.takenApart(className(whole));
    if (sent && !serialization.serializer) {
      if (serializesItself(type)) return this.readWith({ ...serialization, serializer: DEFAULT_SERIALIZER }, type);
      const document = documentKindOf(source, type);
      if (document && document !== serialization.document) return this.readWith({ ...serialization, document }, type);
      const caveats = [mongooseCaveats, sequelizeCaveats, mikroCaveats].flatMap((of) => of(source, type));
      const isModel =
        isSequelizeModel(source, type) &&
        type.symbol?.declarations?.some((node) => source.isAppCode(node) && ts.isClassLike(node));
      const fields =
        isModel || (isPackaged && isMikroEntity(source, type)) ? readSentFields(this, type, brands) : undefined;
      const hasFields = fields && !(fields.kind === 'object' && fields.fields.length === 0);
      return aliasOf(hasFields ? fields : this.readJson(sent), ...caveats);
    }
    return isPlatformObject(source, type) ? super.readObject(type, brands) : readSentFields(this, type, brands);
  }

  /** Reads the result of a `toJSON()`. The type of `{ ...this }` has the method again, but JSON calls it only once. */
  private readJson(sent: ts.Type): Shape {
    const isCopy = (one: ts.Type): boolean => !isAtomic(this.source, one) && jsonOf(this.source, one) !== undefined;
    if (!membersOf(sent).some(isCopy)) return aliasOf(this.read(sent));
    return combine(
      'union',
      membersOf(sent).map((one) => (isCopy(one) ? readSentFields(this, one, []) : aliasOf(this.read(one)))),
    );
  }

  private readWith(serialization: Serialization, type: ts.Type, caveats: Caveat[] = []): Shape {
    return { ...aliasOf(this.readers.for(serialization).read(type), ...caveats), name: undefined };
  }

  private takenApart(name: string): Shape {
    const text = `ClassSerializerInterceptor takes a ${name} apart, and sends its inner fields. Turn it into plain data with @Transform().`;
    return { ...keyword('object'), caveats: [{ code: 'unsendable', text }] };
  }

  /** tRPC's `Serialize` makes an array mutable if JSON changes its elements. The generated type does the same. */
  private staysReadonly(list: ts.Type): boolean {
    const [element] = typeArgumentsOf(this.source.checker, list);
    return this.serialization.format !== 'json' || !element || !holdsRichValue(this.source, element);
  }
}

function className(type: ts.Type): string {
  const parts = type.isIntersection() ? type.types : [type];
  return (
    parts.find(({ symbol }) => symbol?.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))?.symbol.name ??
    'class'
  );
}
