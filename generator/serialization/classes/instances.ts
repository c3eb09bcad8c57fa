import { ts } from 'ts-morph';
import { isBrand, isPlatform } from '../../shapes/builtins.js';
import { isPublic } from '../../shapes/fields.js';
import { zodDtoOf } from '../../shapes/parsers.js';
import { membersOf, type Source } from '../../source/source.js';
import { findAll, isFunctionNode, returnsOf } from '../../source/syntax.js';
import { isMikroEntity } from '../orms/mikro-orm.js';
import { isSchemaClass } from '../orms/mongoose.js';
import { withBaseTypes, decoratorsOn } from './decorators.js';

/** `either` is a class that the app both constructs and uses as the type of plain objects. */
export type ObjectKind = 'instance' | 'plain' | 'either';

const MAX_DEPTH = 6;

/**
 * Tells class instances from plain objects by how the app uses a class. A class with only public fields also fits an
 * object literal or a database row.
 */
export class Instances {
  private evidence: { plain: Set<ts.Symbol>; constructed: Set<string> } | undefined;
  private registry: Set<ts.Symbol | undefined> | undefined;

  constructor(private readonly source: Source) {}

  kindOf(type: ts.Type): ObjectKind {
    const { source } = this;
    if (isMikroEntity(source, type)) return 'instance';
    if (type.isIntersection()) {
      // Mongoose's `lean()` and `toObject()` return such an intersection. A document would have `toJSON()`.
      if (type.types.some((part) => isSchemaClass(source, part))) return 'plain';
      const instance = type.types.find((part) => this.kindOf(part) !== 'plain');
      // Such an intersection may be an instance, from `Object.assign()`, or a plain object, from TypeORM's `save()`.
      const isMixed = type.types.some(
        (part) => part !== instance && !isBrand(part) && !(part.symbol?.flags & ts.SymbolFlags.Class),
      );
      return !instance ? 'plain' : isMixed && this.isOnlyData(instance) ? 'either' : this.kindOf(instance);
    }
    const { symbol } = type;
    if (symbol?.flags & ts.SymbolFlags.Class && !zodDtoOf(source, type)) {
      if (isSchemaClass(source, type)) return 'either';
      if (!this.isOnlyData(type)) return 'instance';
      this.evidence ??= { plain: this.findPlainUses(), constructed: this.findConstructed() };
      if (!this.evidence.plain.has(symbol)) return 'instance';
      const isEntity = decoratorsOn(source, symbol, /:(Entity|Embeddable)$/).length > 0;
      return isEntity || this.evidence.constructed.has(symbol.name) ? 'either' : 'plain';
    }
    // Packages often describe their classes by interfaces.
    const isPackaged =
      symbol?.flags & ts.SymbolFlags.Interface && !symbol.declarations?.some((node) => source.isAppCode(node));
    return isPackaged && type.getProperties().some(({ flags }) => flags & ts.SymbolFlags.Method) ? 'instance' : 'plain';
  }

  /** Whether the app has registered this class with superjson's `registerClass()` or `registerCustom()`. */
  isRegistered(type: ts.Type): boolean {
    const { checker } = this.source;
    this.registry ??= new Set(
      ['registerClass', 'registerCustom']
        .flatMap((text) => this.source.filesContaining(text))
        .flatMap((file) => findAll(file, ts.isCallExpression))
        .filter(({ expression }) => /\bregister(Class|Custom)$/.test(expression.getText()))
        .flatMap(({ arguments: [first], typeArguments }) => {
          if (typeArguments?.[0]) return membersOf(checker.getTypeFromTypeNode(typeArguments[0]));
          const given = first && checker.getTypeAtLocation(first);
          const guard = this.source.typeAt(given, 'isApplicable')?.getCallSignatures()[0];
          return (guard ? checker.getTypePredicateOfSignature(guard)?.type : given) ?? [];
        })
        .map(({ symbol }) => symbol),
    );
    return !!type.symbol && this.registry.has(type.symbol);
  }

  private isOnlyData(type: ts.Type): boolean {
    const isField = (property: ts.Symbol): boolean =>
      !(property.flags & (ts.SymbolFlags.Method | ts.SymbolFlags.Accessor)) && isPublic(property);
    return !!(type.symbol?.flags & ts.SymbolFlags.Class) && type.getProperties().every(isField);
  }

  /**
   * The names that are used with `new`, or passed to a function that may construct them, such as `plainToInstance()`.
   */
  private findConstructed(): Set<string> {
    const isCall = (node: ts.Node): node is ts.NewExpression | ts.CallExpression =>
      ts.isNewExpression(node) || ts.isCallExpression(node);
    const outside = (node: ts.Node): boolean => !ts.isDecorator(node) && !ts.isHeritageClause(node);
    const calls = this.source.files.flatMap((file) => findAll(file, isCall, outside));
    const named = calls.flatMap((call) => (ts.isNewExpression(call) ? [call.expression] : call.arguments));
    return new Set(named.filter(ts.isIdentifier).map(({ text }) => text));
  }

  /** The classes that the app uses to annotate a value that is not an instance. */
  private findPlainUses(): Set<ts.Symbol> {
    const { source } = this;
    const { checker } = source;
    const plain = new Set<ts.Symbol>();
    const isObject = ({ flags }: ts.Type): boolean => !!(flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection));
    const isBuiltin = ({ symbol }: ts.Type): boolean =>
      !!(symbol?.flags & ts.SymbolFlags.Interface) && !!symbol.declarations?.some((node) => isPlatform(source, node));
    const isClass = (type: ts.Type): boolean =>
      withBaseTypes(source, type).some(({ symbol }) => symbol?.flags & ts.SymbolFlags.Class);
    const seen = new Map<ts.Type, Set<ts.Type>>();
    const compare = (declared: ts.Type, actual: ts.Type, depth: number): void => {
      if (declared === actual || depth > MAX_DEPTH || seen.get(declared)?.has(actual)) return;
      seen.set(declared, (seen.get(declared) ?? new Set()).add(actual));
      for (const wanted of membersOf(declared).filter(isObject)) {
        for (const given of membersOf(actual).filter(isObject)) {
          const [inner, held] = [wanted, given].map((one) => (isBuiltin(one) ? argumentOf(one) : undefined));
          if (inner && held) compare(inner, held, depth + 1);
          if (isBuiltin(wanted) || isClass(given)) continue;
          const shared = wanted.getProperties().filter(({ name }) => given.getProperty(name));
          if (shared.length > 0 && this.isOnlyData(wanted)) plain.add(wanted.symbol);
          for (const property of shared) {
            compare(checker.getTypeOfSymbol(property), source.typeAt(given, property.name)!, depth + 1);
          }
        }
      }
    };
    const argumentOf = (type: ts.Type): ts.Type | undefined =>
      (type as ts.TypeReference).target && checker.getTypeArguments(type as ts.TypeReference)[0];

    // The type of an array literal or a conditional merges members that look alike, so each member is compared.
    const compareValue = (declared: ts.Type, value: ts.Expression): void => {
      const element = ts.isArrayLiteralExpression(value) && declared.getNumberIndexType();
      if (element) value.elements.forEach((one) => compareValue(element, one));
      else if (ts.isConditionalExpression(value))
        [value.whenTrue, value.whenFalse].forEach((one) => compareValue(declared, one));
      else compare(declared, source.awaited(checker.getTypeAtLocation(value)), 0);
    };

    const isAnnotated = (node: ts.Node): node is ts.Node & { type: ts.TypeNode } =>
      (isFunctionNode(node) ||
        ts.isVariableDeclaration(node) ||
        ts.isPropertyDeclaration(node) ||
        ts.isAsExpression(node)) &&
      node.type !== undefined &&
      !ts.isConstTypeReference(node.type);
    const isNamed = (type: ts.TypeNode): boolean =>
      /\b\p{Lu}/u.test(type.getText().replace(/\b(Promise|Array|Date)\b/g, ''));
    for (const node of source.files.flatMap((file) => findAll(file, isAnnotated))) {
      if (!isNamed(node.type)) continue;
      const site = node as ts.Node;
      const values = isFunctionNode(site)
        ? returnsOf(site)
        : [ts.isAsExpression(site) ? site.expression : (site as ts.VariableDeclaration).initializer];
      const declared = source.awaited(checker.getTypeFromTypeNode(node.type));
      for (const value of values) if (value) compareValue(declared, value);
    }
    return plain;
  }
}
