import { ts } from 'ts-morph';
import { asInInstance } from '../compiler/internals.js';
import type { Source } from '../source/source.js';

export interface ParserTypes {
  /** The type that the parser accepts. */
  accepts: ts.Type;
  /** The type that the parser returns. */
  gives: ts.Type;
}

/** The properties in which parsers declare their two types, in the order of tRPC's `inferParser`. */
const PHANTOMS = [
  { at: ['~standard', 'types'], accepts: 'input', gives: 'output' },
  { at: [], accepts: '_input', gives: '_output' },
  { at: ['schema', '_types'], accepts: 'input', gives: 'output' },
  { at: [], accepts: 'inferIn', gives: 'infer' },
];

/** Whether `type` is that of a class from nestjs-zod's `createZodDto()`, which stands for its schema. */
export function isZodDto(type: ts.Type): boolean {
  return type.getConstructSignatures().length > 0 && !!type.getProperty('isZodDto') && !!type.getProperty('schema');
}

/** The constructor type of the given instance type, if its class comes from `createZodDto()`. */
export function zodDtoOf({ checker }: Source, { symbol }: ts.Type): ts.Type | undefined {
  const owner = symbol?.flags & ts.SymbolFlags.Class ? checker.getTypeOfSymbol(symbol) : undefined;
  return owner && isZodDto(owner) ? owner : undefined;
}

/** The types of any parser that tRPC accepts, or `undefined` if `parser` is not a parser. */
export function parserTypes(source: Source, parser: ts.Type): ParserTypes | undefined {
  if (parser.flags & ts.TypeFlags.Any) return { accepts: parser, gives: parser };
  const ofZod = zodTypes(source, parser);
  if (ofZod) return ofZod;
  if (isZodDto(parser)) return parserTypes(source, source.typeAt(parser, 'schema')!);
  for (const phantom of PHANTOMS) {
    const types = source.typeAt(parser, ...phantom.at);
    const [accepts, gives] = [source.typeAt(types, phantom.accepts), source.typeAt(types, phantom.gives)];
    if (accepts && gives) return { accepts, gives };
  }
  const type = parsedType(source, parser);
  return type && { accepts: type, gives: type };
}

/**
 * Takes the types of a zod 4 schema from its generic interface. Asking the schema itself has the checker build its
 * hundred methods, which for a thousand schemas costs as much as all their fields.
 */
function zodTypes(source: Source, parser: ts.Type): ParserTypes | undefined {
  const { target } = parser as ts.TypeReference;
  if (!target?.typeParameters || target.symbol?.name !== 'ZodObject') return undefined;
  const [accepts, gives] = ['input', 'output'].map((side) => source.typeAt(target, '_zod', side));
  const of = (generic: ts.Type): ts.Type => asInInstance(source.checker, generic, parser as ts.TypeReference);
  return accepts && gives && { accepts: of(accepts), gives: of(gives) };
}

function parsedType(source: Source, parser: ts.Type): ts.Type | undefined {
  const validate = source.returnTypeOf(source.typeAt(parser, '~standard', 'validate'));
  if (validate) {
    const result = source.awaited(validate);
    const values = (result.isUnion() ? result.types : [result]).map((one) => source.typeAt(one, 'value'));
    return values.find(Boolean) ?? source.checker.getUnknownType();
  }
  const methods = ['parse', 'parseAsync', 'validateSync', 'create'].map((name) => source.typeAt(parser, name));
  const result = [parser, ...methods].map((fn) => source.returnTypeOf(fn)).find(Boolean);
  if (result) return source.awaited(result);
  const assertion = source.typeAt(parser, 'assert')?.getCallSignatures().at(-1);
  return assertion && (source.checker.getTypePredicateOfSignature(assertion)?.type ?? source.checker.getUnknownType());
}
