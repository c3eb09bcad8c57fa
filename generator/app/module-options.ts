import { ts } from 'ts-morph';
import type { StatedOptions } from '../options.js';
import { propertyOf } from '../source/collections.js';
import type { Source } from '../source/source.js';
import { isFunctionNode } from '../source/syntax.js';
import { argumentsOf, calleeOf, resolve, returnValuesOf, typeOf, type Value, type Values } from '../source/values.js';

type Key = keyof StatedOptions;

const FLAGS: Record<Key, string> = {
  transformer: '--transformer or --no-transformer',
  errorFormatter: '--no-error-formatter for the default error shape',
  routers: '--no-routers to leave plain routers out',
  context: '--no-context for an empty context',
};

/**
 * The options that the app passes to `TRPCModule`. `transformer` and `only()` report an error if an option is unknown.
 */
export class ModuleOptions {
  private readonly candidates: Values;

  constructor(
    private readonly source: Source,
    private readonly forRootCalls: Value[],
    private readonly stated: StatedOptions,
  ) {
    this.candidates = forRootCalls.flatMap((call) => {
      const [argument] = argumentsOf(call);
      return calleeOf(source, call)?.name === 'forRoot' ? [argument] : this.builtBy(argument);
    });
  }

  get transformer(): boolean {
    if (this.stated.transformer !== undefined) return this.stated.transformer;
    const values = this.all('transformer').flatMap((value) =>
      value && this.mayBeUnset(value) ? [value, undefined] : [value],
    );
    if (values.every((value) => !value)) return false;
    if (values.includes(undefined)) this.reportUnclear('transformer', values);
    return true;
  }

  /** Every value that an option may have at run time. */
  all(key: Key | 'globalMiddlewares' | 'eventInterceptors' | 'asRoutes'): Values {
    const values = this.candidates.flatMap((options) => propertyOf(this.source, options, key));
    return values.flatMap((value) => resolve(this.source, value));
  }

  /** The only value of an option, or `undefined` if the option is unset. */
  only(key: Exclude<Key, 'transformer'>): Value | undefined {
    if (this.stated[key] === false) return undefined;
    const values = this.all(key);
    const [first] = values;
    const isSame = values.every((value) => value?.node === first?.node);
    return isSame && !(first && this.mayBeUnset(first)) ? first : this.reportUnclear(key, values);
  }

  reportUnclear(key: Key, values: Values): undefined {
    const { node } = values.find(Boolean) ?? this.forRootCalls[0]!;
    const several =
      this.forRootCalls.length > 1 ? ' If this project holds several apps, give each its own --project.' : '';
    const message = `The source does not tell what the "${key}" option of TRPCModule is. Set it in an object literal, without a condition, or pass ${FLAGS[key]}.${several}`;
    this.source.report('error', 'unclear-option', node, message);
    return undefined;
  }

  private mayBeUnset(value: Value): boolean {
    if (!value.type && (isFunctionNode(value.node) || ts.isClassLike(value.node))) return false;
    const type = typeOf(this.source, value);
    if (!(type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown))) return type.getNonNullableType() !== type;
    // An imported value is set even if its types are missing, as superjson's are under an old module resolution.
    const symbol = value.type ? undefined : this.source.checker.getSymbolAtLocation(value.node);
    return !(symbol && symbol.flags & ts.SymbolFlags.Alias);
  }

  /** The options that `forRootAsync(argument)` may end up with. */
  private builtBy(argument: Value | undefined): Values {
    const { source } = this;
    const given = (key: string): Value[] =>
      propertyOf(source, argument, key).flatMap((value) => resolve(source, value).filter((one) => !!one));
    const methods = [...given('useClass'), ...given('useExisting')].map((value): Value => {
      const type = typeOf(source, value);
      const method = (type.getConstructSignatures()[0]?.getReturnType() ?? type).getProperty('createTRPCOptions');
      const bodies = method?.declarations?.map((one) => (ts.isPropertyDeclaration(one) && one.initializer) || one);
      const node = bodies?.find(isFunctionNode);
      return node ? { node } : { node: value.node, type: method ? source.checker.getTypeOfSymbol(method) : type };
    });
    return [...given('useFactory'), ...methods].flatMap((factory) => {
      const type = (): ts.Type => source.returnTypeOf(typeOf(source, factory)) ?? source.checker.getAnyType();
      return (!factory.type && returnValuesOf(source, factory)) || [{ node: factory.node, type: type() }];
    });
  }
}
