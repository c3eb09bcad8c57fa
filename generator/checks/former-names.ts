import { ts } from 'ts-morph';
import { OUR_PACKAGE, type Source } from '../source/source.js';

/** What replaces the exports of nestjs-trpc, nestjs-trpc-v2 and @nexica/nestjs-trpc that have no alias here. */
const REPLACEMENTS: [names: RegExp, advice: string][] = [
  [
    /^(createMiddleware|MiddlewareRegistry(Module)?)$/,
    'Give the class itself to @UseMiddlewares(), and list it in the "providers" of a module.',
  ],
  [/^(BaseMiddleware|InjectableMiddleware)$/, 'Implement TRPCMiddleware.'],
  [/^createMiddlewareFactory$/, 'Write a function that returns a MiddlewareFn.'],
  [/^LoggingMiddleware$/, 'Write a TRPCMiddleware: docs/guides/middlewares.md has one that logs.'],
  [
    /Enhanced\w*Context|^ContextUtils$|^is(Express|Fastify|WebSocket)Context$/,
    'Implement TRPCContext: its create() gets "req" with headers and ip, and "transport", on every transport.',
  ],
  [/^createEventSubscriptionLegacy$/, 'Use createEventSubscription(options).subscription.'],
  [/^(createMockEventEmitter|createSubscriptionTester)$/, `Import it from "${OUR_PACKAGE}/testing".`],
  [/^SubscriptionOptions$/, 'Use ProcedureDefinition.'],
  [/^ProcedureType$/, 'Use TRPCProcedureType of "@trpc/server".'],
  [/^createProcedureDecorator$/, 'Wrap Query(), Mutation() or Subscription() in a function of your own.'],
  [/^createParameterDecorator$/, 'Use createParamDecorator of "@nestjs/common", with TRPCExecutionContext.'],
  [/^TransformerOptions$/, 'Use TRPCModuleOptions["transformer"].'],
  [/^ErrorHandler$/, 'Use the option "onError", or Logger of "@nestjs/common".'],
  [
    /^(SchemaImports|(Router|Schema)Generator|FileScanner)$/,
    'Run "npx nestjs-trpc-gateway generate": it finds the schemas itself.',
  ],
  [
    /^(TRPCFactory|(TRPC|Express|Fastify)Driver|TRPCRouter|TRPCPublicProcedure|RouterInstance|TRPC_\w+_METADATA)$|^Procedure(Implementation|\w*ParamDecorator\w*)$|(Factory|Decorator)Metadata$/,
    'It was part of how that package built its router. Inject AppRouterHost to get the router.',
  ],
];

/** Reports each import of such an export with its replacement. The compiler would only say that the name is missing. */
export function checkFormerNames(source: Source): void {
  for (const file of source.program.getSourceFiles()) {
    if (!source.isAppCode(file) || !file.text.includes(OUR_PACKAGE)) continue;
    for (const { moduleSpecifier, importClause } of file.statements.filter(ts.isImportDeclaration)) {
      const bindings = importClause?.namedBindings;
      const isOurs = (moduleSpecifier as ts.StringLiteral).text === OUR_PACKAGE;
      if (!isOurs || !bindings || !ts.isNamedImports(bindings)) continue;
      for (const specifier of bindings.elements) {
        const { text } = specifier.propertyName ?? specifier.name;
        const advice = REPLACEMENTS.find(([names]) => names.test(text))?.[1];
        if (advice) source.report('error', 'former-name', specifier, `${OUR_PACKAGE} has no ${text}. ${advice}`);
      }
    }
  }
}
