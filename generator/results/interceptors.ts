// Finds the interceptors that apply to a method.
import { ts } from 'ts-morph';
import { elementsOf, propertyOf } from '../source/collections.js';
import { decoratorsOf, type AppliedDecorator } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { findAll, isFunctionNode, type FunctionNode } from '../source/syntax.js';
import { argumentsOf, resolve, returnValuesOf, typeOf, type Value } from '../source/values.js';
import type { App } from '../app/app.js';
import type { Method, RouterClass } from '../app/routers.js';

export interface Interceptor {
  name: string;
  /** `package` is taken to leave results alone, and of `unknown` there is only an interface. */
  kind: 'class-serializer' | 'schema-serializer' | 'zod-serializer' | 'own' | 'package' | 'unknown';
  /** The arguments of its `new`. */
  args: Value[];
  /** Its `intercept()`, if it is the app's own. */
  code?: FunctionNode;
  /** Whether `eventInterceptors` lists its class. */
  seesEvents: boolean;
}

const NEST_KINDS: Record<string, Interceptor['kind']> = {
  ClassSerializerInterceptor: 'class-serializer',
  StandardSchemaSerializerInterceptor: 'schema-serializer',
};

export class Interceptors {
  private readonly globals: Interceptor[];
  private readonly forEvents: Set<ts.Symbol>;
  private readonly ofRouters = new Map<RouterClass, AppliedDecorator[]>();

  constructor(
    private readonly source: Source,
    app: App,
  ) {
    const listed = app.options.all('eventInterceptors').flatMap((list) => elementsOf(source, list));
    this.forEvents = new Set(listed.map((value) => this.instanceOf(value).symbol));
    const provided = app.interceptors.flatMap((provider) => [
      ...['useClass', 'useExisting', 'useValue'].flatMap((key) => propertyOf(source, provider, key)),
      ...propertyOf(source, provider, 'useFactory')
        .flatMap((factory) => resolve(source, factory))
        .flatMap((factory) => (factory ? (returnValuesOf(source, factory) ?? []) : [])),
    ]);
    const bound = source.files
      .filter(({ text }) => text.includes('useGlobalInterceptors'))
      .flatMap((file) => findAll(file, ts.isCallExpression))
      .filter(
        ({ expression }) =>
          ts.isPropertyAccessExpression(expression) && expression.name.text === 'useGlobalInterceptors',
      )
      .flatMap((node) => this.readAll(argumentsOf({ node })).map((one) => ({ one, file: node.getSourceFile() })));
    // Each entry point of the app binds the same ones again.
    const firsts = bound.filter(({ one, file }) => bound.find((other) => other.one.name === one.name)!.file === file);
    this.globals = [...this.readAll(provided), ...firsts.map(({ one }) => one)];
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

  /** In the order in which they get the result: the innermost first. */
  among(decorators: AppliedDecorator[]): Interceptor[] {
    const local = decorators.filter(({ name }) => name === 'nest:UseInterceptors');
    const owners = [...new Set(local.map(({ site }) => site.parent))];
    // The decorators of one owner are applied from the bottom up, and each adds its interceptors inside the others.
    const inOrder = owners.flatMap((owner) => local.filter(({ site }) => site.parent === owner));
    return [...inOrder.flatMap(({ args }) => this.readAll(args).reverse()), ...this.globals.toReversed()];
  }

  private readAll(values: (Value | undefined)[]): Interceptor[] {
    return values.flatMap((value) => elementsOf(this.source, value)).map((value) => this.read(value));
  }

  private instanceOf(value: Value): ts.Type {
    const type = typeOf(this.source, value);
    return type.getConstructSignatures()[0]?.getReturnType() ?? type;
  }

  private read(value: Value): Interceptor {
    const { source } = this;
    const { node, scope } = value;
    const instance = this.instanceOf(value);
    const declaration = instance.getProperty('intercept')?.valueDeclaration;
    const body = declaration && ((declaration as ts.PropertyDeclaration).initializer ?? declaration);
    const args = ts.isNewExpression(node) ? (node.arguments ?? []).map((one) => ({ node: one, scope })) : [];
    const written = ts.isNewExpression(node) || ts.isCallExpression(node) ? node.expression : node;
    const name = ts.getNameOfDeclaration(node as ts.Declaration)?.getText() ?? written.getText().split('\n')[0]!;
    const known = { name, args, seesEvents: this.forEvents.has(instance.symbol) };
    if (body && isFunctionNode(body)) return { ...known, kind: 'own', code: body };

    const from = declaration && source.packageOf(declaration);
    if (from === 'nestjs-zod') return { ...known, kind: 'zod-serializer' };
    const owner = declaration && ts.isClassLike(declaration.parent) ? declaration.parent.name?.text : undefined;
    const kind = from === '@nestjs/common' && owner ? NEST_KINDS[owner] : undefined;
    // A subclass with methods of its own may serialize in any way.
    const subclass = instance.symbol?.valueDeclaration;
    const overrides =
      subclass &&
      ts.isClassLike(subclass) &&
      source.isAppCode(subclass) &&
      subclass.members.some(ts.isMethodDeclaration);
    if (kind) return { ...known, kind: overrides ? 'unknown' : kind };
    const origin = source.symbolOf(written)?.declarations?.[0];
    return { ...known, kind: owner || (origin && !source.isAppCode(origin)) ? 'package' : 'unknown' };
  }
}
