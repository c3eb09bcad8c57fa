// Finds the parts of an input type that a client cannot get to the server.
import { ts } from 'ts-morph';
import type { Caveat, ProcedureType } from '../model.js';
import { decoratorsOn } from '../serialization/classes/decorators.js';
import type { WireFormat } from '../serialization/serialization.js';
import { inheritedBuiltin, isPlatformObject, platformName } from '../shapes/builtins.js';
import { isCallable } from '../shapes/fields.js';
import { membersOf, type Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';

/** If one of these is the whole input of a mutation, tRPC's `httpLink` sends it as the body, without JSON. */
const BODIES = /^(FormData|Blob|File|Uint8Array)$/;
/** No transformer can send these, since reading them takes a promise. */
const BINARY = /^(FormData|Blob|File|ReadableStream)$/;
const NEEDS_TRANSFORMER = /^(bigint|Date|URL|RegExp|Buffer|(Readonly)?(Map|Set)|\w+\d+(Clamped)?Array)$/;
const SENT_AS_STRING = /^(Date|URL)$/;

/** An input, as its schema or its `@Input()` parameter declares it. */
export interface DeclaredInput {
  type: ts.Type;
  /** The key of an `@Input('key')` parameter. */
  key?: string;
  /** The code of the schema. Unset for a parameter. */
  schema?: ts.Node;
}

export class UnsendableInputs {
  /** The types in which nothing was found. Procedures share most of their types. */
  private readonly clean = new Set<ts.Type>();

  constructor(
    private readonly source: Source,
    private readonly format: WireFormat,
  ) {}

  find({ type: root, key, schema }: DeclaredInput, procedure: ProcedureType): Caveat[] {
    const isBody = (type: ts.Type): boolean => BODIES.test(this.builtinName(type));
    if (key === undefined && procedure === 'mutation' && membersOf(root).some(isBody)) return [];
    const caveats: Caveat[] = [];
    const seen = new Set<ts.Type>();
    const pending: { type: ts.Type; path: string[]; field?: ts.Symbol }[] = [{ type: root, path: key ? [key] : [] }];
    let isClean = true;
    for (const { type, path, field } of pending) {
      if (this.clean.has(type) || seen.has(type)) continue;
      const name = this.builtinName(type);
      if (BINARY.test(name) || (this.format === 'json' && NEEDS_TRANSFORMER.test(name))) {
        isClean = false;
        if (SENT_AS_STRING.test(name) && this.mayConvert(schema, field)) continue;
        caveats.push({ code: 'unsendable-input', key: path.join('.') || undefined, text: adviceFor(name) });
        continue;
      }
      // `Date | undefined` is one type for all fields, and each field may convert it or not.
      if (!type.isUnion()) seen.add(type);
      for (const [part, own] of this.partsOf(type, name))
        pending.push({ type: part, path: own ? [...path, own.name] : path, field: own ?? field });
    }
    if (isClean) for (const type of seen) this.clean.add(type);
    return caveats;
  }

  private partsOf(type: ts.Type, builtin: string): [part: ts.Type, field?: ts.Symbol][] {
    const { checker } = this.source;
    if (type.isUnionOrIntersection()) {
      const takesString = type.isUnion() && type.types.some(({ flags }) => flags & ts.TypeFlags.String);
      return type.types
        .filter((one) => !(takesString && SENT_AS_STRING.test(this.builtinName(one))))
        .map((one) => [one]);
    }
    if (!(type.flags & ts.TypeFlags.Object) || isCallable(type)) return [];
    const indexed = checker.getIndexInfosOfType(type).map((info): [ts.Type] => [info.type]);
    if (builtin || checker.isArrayLikeType(type) || isPlatformObject(this.source, type)) return indexed;
    const fields = type.getProperties().map((field): [ts.Type, ts.Symbol] => [checker.getTypeOfSymbol(field), field]);
    return [...indexed, ...fields];
  }

  /** The empty string for a type that is no built-in. */
  private builtinName(type: ts.Type): string {
    if (type.flags & ts.TypeFlags.BigIntLike) return 'bigint';
    if (!(type.flags & ts.TypeFlags.Object)) return '';
    return platformName(this.source, type) ?? inheritedBuiltin(this.source, type) ?? '';
  }

  /** Whether the server may build a date or a URL from the string that arrives for `field`. */
  private mayConvert(schema: ts.Node | undefined, field: ts.Symbol | undefined): boolean {
    const { source } = this;
    const written = field?.declarations?.find((node) => ts.isObjectLiteralExpression(node.parent)) ?? schema;
    if (!written) {
      // class-validator's @IsDate() rejects a string, unless class-transformer has converted it.
      if (decoratorsOn(source, field, /^class-validator:IsDate$/).length === 0) return true;
      if (decoratorsOn(source, field, /^class-transformer:(Type|Transform)$/).length > 0) return true;
      return source.filesContaining('enableImplicitConversion').length > 0;
    }
    const reached = new Set([written]);
    for (const node of reached) {
      for (const name of ts.isIdentifier(node) ? [node] : findAll(node, ts.isIdentifier)) {
        const declaration = source.symbolOf(name)?.valueDeclaration;
        // Every schema of Yup casts its value first.
        if (/^(coerce|preprocess)$/.test(name.text) || (declaration && source.packageOf(declaration) === 'yup'))
          return true;
        if (declaration && source.isAppCode(declaration) && !ts.isSourceFile(declaration)) reached.add(declaration);
      }
    }
    // A parser that the app wrote by hand gets the raw value, and may convert it in any way.
    return !!schema && !source.typeAt(source.checker.getTypeAtLocation(schema), '~standard') && written === schema;
  }
}

function adviceFor(name: string): string {
  if (BINARY.test(name))
    return `A ${name} cannot be sent as JSON. Make the whole input of a mutation a FormData, and put the content in that.`;
  const advice =
    name === 'Date'
      ? 'Accept a string and convert it, as z.coerce.date() does'
      : 'Accept a string or an array and convert it';
  return `JSON has no ${name}, so a call that sends one fails. ${advice}, or set superjson as the transformer.`;
}
