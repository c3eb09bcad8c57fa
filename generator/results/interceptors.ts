// Finds the interceptors that apply to a method, and tells which kind each is.
import { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import { constructorArgumentsOf, enhancerName, instanceTypeOf, makerOf } from '../app/enhancers.js';
import type { Method, RouterClass } from '../app/routers.js';
import { decoratorsOn, withBaseTypes } from '../serialization/classes/decorators.js';
import { elementsOf } from '../source/collections.js';
import { decoratorsOf, type AppliedDecorator } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { findAll, isFunctionNode, type FunctionNode } from '../source/syntax.js';
import { conditionalIf, type Value } from '../source/values.js';

export interface Interceptor {
  name: string;
  /**
   * `own`: the app has its code. `harmless`: a package's interceptor that is known to leave results alone. `package`:
   * any other of a package. `unknown`: the source does not tell which code runs.
   */
  kind: 'class-serializer' | 'schema-serializer' | 'zod-serializer' | 'own' | 'harmless' | 'package' | 'unknown';
  /** The arguments of the interceptor's constructor. */
  args: Value[];
  /** The `intercept()` method, if the kind is `own`. */
  code?: FunctionNode;
  /** The type of the interceptor's instance. */
  type: ts.Type;
  /** Whether the interceptor runs on each event of a stream, by `@EachEvent()` or `eventInterceptors`. */
  seesEvents: boolean | 'unknown';
  /** Whether a condition at run time decides that the interceptor is bound. */
  isConditional: boolean;
}

const NEST_SERIALIZERS: Record<string, Interceptor['kind']> = {
  ClassSerializerInterceptor: 'class-serializer',
  StandardSchemaSerializerInterceptor: 'schema-serializer',
};

/** Packages whose interceptors pass each result on unchanged. A package's declarations do not show this; its code does. */
const HARMLESS_PACKAGES = [
  '@nestjs/cache-manager',
  '@nestjs/platform-express',
  '@sentry/nestjs',
  'nestjs-cls',
  'nestjs-i18n',
  'nestjs-pino',
];

export class Interceptors {
  private readonly globals: Interceptor[];
  /** The classes in `eventInterceptors`. `symbol` is unset for an entry that cannot be followed to a class. */
  private readonly forEvents: { symbol: ts.Symbol | undefined; isCertain: boolean }[];
  private readonly ofRouters = new Map<RouterClass, AppliedDecorator[]>();

  constructor(
    private readonly source: Source,
    app: App,
  ) {
    const lists = app.options.all('eventInterceptors');
    const listed = conditionalIf(lists.length > 1, lists).flatMap((list) => elementsOf(source, list));
    this.forEvents = listed.map((value) => {
      const { symbol } = instanceTypeOf(source, value);
      return { symbol: symbol?.flags & ts.SymbolFlags.Class ? symbol : undefined, isCertain: !value.isConditional };
    });
    this.globals = app.interceptors.map((value) => this.read(value));
  }

  /** The decorators of a method, then those of its class and of the base classes. */
  decoratorsAround(router: RouterClass, { node, scope }: Method): AppliedDecorator[] {
    const { source, ofRouters } = this;
    if (!ofRouters.has(router))
      ofRouters.set(
        router,
        router.chain.flatMap((one) => decoratorsOf(source, one).applied),
      );
    return [...decoratorsOf(source, { node, scope }).applied, ...ofRouters.get(router)!];
  }

  /** The interceptors that `decorators` bind, and the global ones. The innermost is first, as it gets the result first. */
  among(decorators: AppliedDecorator[]): Interceptor[] {
    // Nest's `UseInterceptors` appends to a list, and decorators run from the bottom up. So the top one is the
    // innermost.
    const local = decorators
      .filter(({ name }) => name === 'nest:UseInterceptors')
      .flatMap(({ args, isConditional }) =>
        conditionalIf(isConditional, args)
          .flatMap((value) => elementsOf(this.source, value))
          .reverse(),
      );
    return [...local.map((value) => this.read(value)), ...this.globals.toReversed()];
  }

  private read(value: Value): Interceptor {
    const type = instanceTypeOf(this.source, value);
    const declaration = type.getProperty('intercept')?.valueDeclaration;
    const body = declaration && ((declaration as ts.PropertyDeclaration).initializer ?? declaration);
    const code = body && isFunctionNode(body) ? body : undefined;
    return {
      name: enhancerName(value),
      kind: code ? 'own' : this.kindOf(value, type, declaration),
      args: constructorArgumentsOf(value),
      code,
      type,
      seesEvents: this.seesEvents(type),
      isConditional: !!value.isConditional,
    };
  }

  private seesEvents(type: ts.Type): Interceptor['seesEvents'] {
    const classes = withBaseTypes(this.source, type).map(({ symbol }) => symbol);
    if (classes.some((symbol) => decoratorsOn(this.source, symbol, /^EachEvent$/).length > 0)) return true;
    const entries = this.forEvents.filter(({ symbol }) => !symbol || classes.includes(symbol));
    return entries.length > 0 && (entries.some(({ symbol, isCertain }) => symbol && isCertain) || 'unknown');
  }

  /** The kind of an interceptor whose `intercept()` has no body in the app. */
  private kindOf(value: Value, type: ts.Type, intercept: ts.Declaration | undefined): Interceptor['kind'] {
    const { source } = this;
    const owner = intercept && ts.isClassLike(intercept.parent) ? intercept.parent : undefined;
    // A mixin such as `FileInterceptor()` has only the interface's `intercept()`, so its function tells the package.
    const origin = owner ?? source.symbolOf(makerOf(value))?.declarations?.[0];
    if (!origin || source.isAppCode(origin)) return 'unknown';
    const from = source.packageOf(origin) ?? '';
    const serializer =
      from === 'nestjs-zod' ? 'zod-serializer' : from === '@nestjs/common' && NEST_SERIALIZERS[owner?.name?.text ?? ''];
    if (serializer) return this.isCustomized(type) ? 'unknown' : serializer;
    return HARMLESS_PACKAGES.includes(from) ? 'harmless' : 'package';
  }

  /** Whether a subclass of a serializer has methods or default options of its own, and so may serialize in any way. */
  private isCustomized(type: ts.Type): boolean {
    const passesOptions = (node: ts.Node): node is ts.CallExpression =>
      ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.SuperKeyword && node.arguments.length > 1;
    return withBaseTypes(this.source, type).some(({ symbol }) => {
      const node = symbol?.valueDeclaration;
      if (!node || !ts.isClassLike(node) || !this.source.isAppCode(node)) return false;
      return node.members.some(ts.isMethodDeclaration) || findAll(node, passesOptions).length > 0;
    });
  }
}
