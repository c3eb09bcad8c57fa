import { ts } from 'ts-morph';
import { mappedFrom } from '../compiler/internals.js';
import { combine, keyword, reference, aliasOf, streamOf, type Element, type Shape } from '../model.js';
import type { Source } from '../source/source.js';
import {
  inheritedBuiltin,
  isAtomic,
  isBrand,
  isPlatformObject,
  iterated,
  platformName,
  typeArgumentsOf,
} from './builtins.js';
import { isCallable, readDefined, readObject } from './fields.js';
import { ExpansionLimit } from './expansion-limit.js';
import type { TypeNames } from './names.js';
import type { Purpose, RecursiveReader } from './recursive-reader.js';
import { readScalar } from './scalars.js';

const NOMINAL = ts.SymbolFlags.Class | ts.SymbolFlags.Interface;

/**
 * Turns the compiler's types into shapes. A type always gives the same shape object, so a recursive type becomes a
 * cycle.
 */
export class ShapeReader implements RecursiveReader {
  private readonly shapes = new Map<ts.Type, Shape>();

  constructor(
    readonly source: Source,
    readonly purpose: Purpose,
    private readonly names?: TypeNames,
    private readonly limit = new ExpansionLimit(source.checker),
  ) {
    limit.caches.push(this.shapes);
  }

  /** Reads a whole input or output. */
  readRoot(type: ts.Type): Shape {
    return this.guard(() => this.read(type));
  }

  /** Calls `read` under the expansion limit. The reader is still usable after an {@link EndlessType}. */
  guard(read: () => Shape): Shape {
    return this.limit.run(read);
  }

  read(type: ts.Type): Shape {
    this.limit.count(type);
    const known = this.shapes.get(type) ?? readScalar(this.source.checker, type);
    if (known) return known;
    // `Readonly<Date>` is still a Date at run time, although its type has only methods.
    const original = this.purpose === 'server' ? undefined : mappedFrom(type);
    if (original && isAtomic(this.source, original) && platformName(this.source, original) !== 'Error')
      return this.read(original);
    // The shape is registered before its parts are read, so that they can refer back to it.
    const shape = {} as Shape;
    this.shapes.set(type, shape);
    this.limit.enter(type, () => {
      const built = this.build(type);
      const hasParts = !['keyword', 'literal', 'any', 'reference'].includes(built.kind);
      Object.assign(shape, built, hasParts && !('name' in built) && this.names?.of(type));
      const declaration = built.kind === 'object' && type.symbol?.flags & NOMINAL && type.symbol.declarations?.[0];
      if (declaration && !this.source.isAppCode(declaration)) shape.foreignName = type.symbol.name;
    });
    return shape;
  }

  /** Reads a union, leaving out the members that have one of the flags `except`. */
  readUnion(type: ts.UnionType, except: ts.TypeFlags | 0 = 0): Shape {
    const members = type.types.filter(({ flags }) => !(flags & except));
    const nullish = members.filter(({ flags }) => flags & (ts.TypeFlags.Null | ts.TypeFlags.Undefined));
    // `Role | null` keeps the name `Role`.
    const core = type.getNonNullableType();
    const isWhole = core !== type && core.isUnion() && core.types.length + nullish.length === members.length;
    if (isWhole && (!this.names?.of(type) || this.names.of(core))) {
      return combine(
        'union',
        [core, ...nullish].map((member) => this.read(member)),
      );
    }
    const isBoolean = ({ flags }: ts.Type): boolean => (flags & ts.TypeFlags.BooleanLiteral) !== 0;
    const whole = members.filter(isBoolean).length === 2;
    const parts = members.filter((member) => !(whole && isBoolean(member))).map((member) => this.read(member));
    return combine('union', whole ? [...parts, keyword('boolean')] : parts);
  }

  protected build(type: ts.Type): Shape {
    const { checker } = this.source;
    const trpcName = this.source.nameIn('@trpc/server', type.aliasSymbol);
    if (trpcName === 'TRPC_ERROR_CODE_NUMBER') return { kind: 'reference', text: trpcName, parts: [], fromTrpc: true };
    if (type.isUnion()) return this.readUnion(type);
    if (type.isIntersection()) return this.readIntersection(type);
    if (type.flags & ts.TypeFlags.TemplateLiteral) {
      const { texts, types } = type as ts.TemplateLiteralType;
      return { kind: 'template', texts, parts: types.map((part) => this.read(part)) };
    }
    if (type.flags & ts.TypeFlags.StringMapping) {
      return reference(type.symbol.name, this.read((type as ts.StringMappingType).type));
    }
    if (type.flags & ts.TypeFlags.Substitution) return aliasOf(this.read((type as ts.SubstitutionType).baseType));
    if (!(type.flags & ts.TypeFlags.Object)) return this.readUnbound(type);
    if (checker.isTupleType(type)) return this.readTuple(type as ts.TupleTypeReference);
    const own = platformName(this.source, type);
    const builtin = own ?? inheritedBuiltin(this.source, type);
    if (builtin) return this.readBuiltin(builtin, type, own !== undefined);
    const yielded = this.purpose === 'server' ? undefined : iterated(this.source, type);
    if (yielded) return streamOf(this.read(yielded));
    return isCallable(type) ? this.readFunction(type) : this.readObject(type, []);
  }

  protected readObject(type: ts.Type, brands: ts.Type[]): Shape {
    if (this.purpose === 'server' || !isPlatformObject(this.source, type)) return readObject(this, type, brands);
    const text = `${type.symbol.name} is a live object of the platform, which cannot travel, and is typed as "object". Leave it out with a schema or a narrower type.`;
    return { ...keyword('object'), caveats: [{ code: 'huge-type', text }] };
  }

  /** Reads what an array or a tuple holds. */
  protected readElement(type: ts.Type, isOptional = false): Shape {
    return isOptional ? readDefined(this, type) : this.read(type);
  }

  protected readFunction(_type: ts.Type): Shape {
    return reference('Function');
  }

  protected readUnbound(type: ts.Type): Shape {
    return { kind: 'unbound', text: this.source.checker.typeToString(type) };
  }

  private readIntersection(type: ts.IntersectionType): Shape {
    const { checker } = this.source;
    const isObject = ({ flags }: ts.Type): boolean => (flags & (ts.TypeFlags.Object | ts.TypeFlags.NonPrimitive)) !== 0;
    const each = (types: ts.Type[]): Shape => ({ kind: 'intersection', parts: types.map((part) => this.read(part)) });
    if (this.purpose === 'server') return each(type.types);
    const primitives = type.types.filter((part) => !isObject(part));
    if (primitives.length > 0) {
      // `string & {}` is no brand: it keeps the literals beside it in a union from being absorbed.
      const isOpen = type.types.every((part) => !isObject(part) || part.getProperties().length === 0);
      return isOpen
        ? each(type.types)
        : combine(
            'intersection',
            primitives.map((part) => this.read(part)),
          );
    }
    if (type.getProperties().length === 0 && checker.isTypeAssignableTo(type, checker.getNeverType()))
      return keyword('never');
    const isPlain = (part: ts.Type): boolean => !isAtomic(this.source, part) && !isCallable(part);
    const brands = type.types.filter(isBrand);
    const rest = type.types.filter((part) => !brands.includes(part));
    return rest.length !== 1 && rest.every(isPlain) ? this.readObject(type, brands) : each(rest);
  }

  private readTuple(type: ts.TupleTypeReference): Shape {
    const { elementFlags, labeledElementDeclarations, readonly } = type.target;
    const types = this.source.checker.getTypeArguments(type);
    const elements = elementFlags.map((flags, index): Element => {
      const name = labeledElementDeclarations?.[index]?.name;
      const label = name && ts.isIdentifier(name) ? name.text : undefined;
      if (flags & ts.ElementFlags.Optional)
        return { label, arity: 'optional', shape: this.readElement(types[index]!, true) };
      const shape = this.readElement(types[index]!);
      if (flags & ts.ElementFlags.Required) return { label, arity: 'required', shape };
      return { label, arity: 'rest', shape: { kind: 'array', readonly: false, element: shape } };
    });
    return { kind: 'tuple', readonly, elements };
  }

  protected readBuiltin(name: string, type: ts.Type, isOwn: boolean): Shape {
    const { source } = this;
    if (name === 'Array' || name === 'ReadonlyArray') {
      const element = type.getNumberIndexType()!;
      // Without `strictNullChecks`, a bare `[]` has the type `any[]`, and the app may fill it with anything.
      const isOpen = source.lacksStrictNullChecks && element.flags & ts.TypeFlags.Never;
      return {
        kind: 'array',
        readonly: name !== 'Array',
        element: this.readElement(isOpen ? source.checker.getAnyType() : element),
      };
    }
    // A frontend has no Buffer.
    if (name === 'Buffer') return reference('Uint8Array');
    if (isOwn) {
      const args = typeArgumentsOf(source.checker, type).map((argument) => this.read(argument));
      if (!name.startsWith('Async')) return reference(name, ...args);
      // A client gets only an async iterable, and never sends an argument for `next()`.
      const [yielded = keyword('unknown'), returned] = args;
      return reference(
        'AsyncIterable',
        yielded,
        !returned || returned.kind === 'any' ? keyword('void') : returned,
        keyword('unknown'),
      );
    }
    const parameters = source.typeAt(type, name === 'Map' ? 'set' : 'add')?.getCallSignatures()[0]?.parameters ?? [];
    const args = name === 'Map' || name === 'Set' ? parameters.map((one) => source.checker.getTypeOfSymbol(one)) : [];
    return reference(name, ...args.map((argument) => this.read(argument)));
  }
}
