import { ts } from 'ts-morph';
import { defaultAlias, joinPath } from '../../lib/routing/naming.js';
import { placeAt } from '../compiler/diagnostics.js';
import type { ProcedureType } from '../model.js';
import { baseOf, chainOf, type ClassValue } from '../source/classes.js';
import { isText, propertyOf, textOf } from '../source/collections.js';
import { decoratorsOf, type AppliedDecorator } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { docsOf, keyOf } from '../source/syntax.js';
import { identityOf, resolve, typeOf, type Scope, type Value } from '../source/values.js';
import { isOtherAppsRouter, type ModuleGraph } from './modules.js';

export interface RouterClass {
  alias: string;
  /** Where an editor finds the alias: its string literal, the decorator for a dotted alias, or else the class. */
  aliasNode: ts.Node;
  docs: string[] | undefined;
  /** The class, then its base classes. */
  chain: ClassValue[];
  methods: Method[];
}

export interface Method {
  path: string;
  /** The name for messages, such as `UserRouter.list`. */
  label: string;
  type: ProcedureType;
  node: ts.MethodDeclaration;
  scope: Scope | undefined;
  /** The decorator's argument. */
  definition: Value | undefined;
  /** The method's signature in the concrete class, with the type parameters of its base classes filled in. */
  signature: () => ts.Signature | undefined;
}

const TYPES: Record<string, ProcedureType> = { Query: 'query', Mutation: 'mutation', Subscription: 'subscription' };

/** The routers that the app serves. Warns of each router class that no module provides. */
export function readRouters(source: Source, classes: ts.ClassLikeDeclaration[], graph: ModuleGraph): RouterClass[] {
  const provided = [...new Map(graph.providers.map((value) => [identityOf(value), value as ClassValue])).values()];
  const routers = provided.flatMap((value) => readRouter(source, value) ?? []);

  const chains = new Map(classes.map((node) => [node, chainOf(source, { node })]));
  const bases = new Set([...chains.values()].flatMap((chain) => chain.slice(1).map(({ node }) => node)));
  const used = new Set(provided.map(({ node }) => node));
  for (const [node, chain] of chains) {
    const isAbstract = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Abstract;
    if (used.has(node) || bases.has(node) || isAbstract || !ts.isSourceFile(node.parent)) continue;
    if (!routerDecorator(source, chain)) continue;
    const [unclear] = graph.unclear;
    if (!unclear && isOtherAppsRouter(source, classes, node)) continue;
    let message = `No module of the app provides ${nameOf(node)}, so it is left out. Add it to a module's "providers".`;
    if (unclear) {
      const { line } = placeAt(unclear.getSourceFile(), unclear.getStart());
      const place = `${unclear.getSourceFile().fileName.split('/').at(-1)}:${line}`;
      message = `No module provides ${nameOf(node)} by name. It is kept, as the list at ${place} cannot be followed and may hold it. Name it in a module's "providers".`;
      routers.push(readRouter(source, { node })!);
    }
    source.report('warning', 'router-not-provided', node, message);
  }
  return routers;
}

function nameOf(node: ts.ClassLikeDeclaration): string {
  return ts.getNameOfDeclaration(node)?.getText() ?? 'default';
}

function routerDecorator(source: Source, chain: ClassValue[]): AppliedDecorator | undefined {
  return chain.flatMap((value) => decoratorsOf(source, value).applied).find(({ name }) => name === 'Router');
}

function readRouter(source: Source, value: ClassValue): RouterClass | undefined {
  const chain = chainOf(source, value);
  const name = nameOf(value.node);
  const decorator = routerDecorator(source, chain);
  if (!decorator) return void warnOfStrayProcedures(source, value);
  const { alias, literal } = routerAliasOf(source, decorator, name);
  checkLastBase(source, chain.at(-1)!, name);

  const instance = (): ts.Type => {
    const type = typeOf(source, value);
    return ts.isClassExpression(value.node) ? (type.getConstructSignatures()[0]?.getReturnType() ?? type) : type;
  };
  const methods: Method[] = [];
  const overridden = new Set<string>();
  for (const { node: owner, scope } of chain) {
    for (const node of owner.members) {
      if (!(ts.isMethodDeclaration(node) || ts.isAccessor(node)) || !node.body) continue;
      if (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Static) continue;
      const computed = ts.isComputedPropertyName(node.name) ? { node: node.name.expression, scope } : undefined;
      const key = computed ? textOf(source, computed) : keyOf(source.checker, node.name);
      if (key !== undefined && overridden.has(key)) continue;
      const { applied, unclear } = decoratorsOf(source, { node, scope });
      const procedure = applied.find((one) => Object.hasOwn(TYPES, one.name));
      const label = `${name}.${key ?? node.name.getText()}`;
      if (key !== undefined) overridden.add(key);
      if (!procedure || ts.isAccessor(node)) unclear.forEach((site) => warnOfDecorator(source, site, label));
      else if (key === undefined) {
        source.report('error', 'unclear-name', node, `The name of ${label} is only known at run time. Use a constant.`);
      } else {
        const signature = (): ts.Signature | undefined => {
          const [only, overload] = source.typeAt(instance(), key)?.getCallSignatures() ?? [];
          // For an overloaded method, the implementation's signature is used.
          return (overload ? undefined : only) ?? source.checker.getSignatureFromDeclaration(node);
        };
        const [type, definition] = [TYPES[procedure.name]!, procedure.args[0]];
        methods.push({ path: joinPath(alias, key), label, type, node, scope, definition, signature });
      }
    }
  }
  return {
    alias,
    aliasNode: alias.includes('.') ? decorator.site : (literal ?? value.node),
    docs: docsOf(value.node),
    chain,
    methods,
  };
}

function routerAliasOf(
  source: Source,
  { args: [argument], site }: AppliedDecorator,
  className: string,
): { alias: string; literal?: ts.Node } {
  const candidates = resolve(source, argument)
    .flatMap((value) => (value && isText(source, value) ? [value] : propertyOf(source, value, 'alias')))
    .flatMap((value) => resolve(source, value));
  const aliases = new Set(candidates.map((value) => (value ? textOf(source, value) : defaultAlias(className))));
  const [alias] = aliases;
  const literal = candidates.map((value) => value?.node).find((node) => node && ts.isStringLiteralLike(node));
  if (aliases.size === 1 && alias !== undefined) return { alias, literal };
  const message = `The alias of ${className} is only known at run time. Give it a string or a constant.`;
  source.report('error', 'unclear-name', site, message);
  return { alias: defaultAlias(className) };
}

/** Reports a base class whose source cannot be followed, as it may have procedures. */
function checkLastBase(source: Source, { node, scope }: ClassValue, name: string): void {
  const base = baseOf(node);
  if (!base) return;
  const type = typeOf(source, { node: base, scope });
  const declaration = type.symbol?.valueDeclaration;
  if (type.flags & ts.TypeFlags.Any) {
    const message = `The base class of ${name} cannot be resolved, so its procedures are unknown. Fix the import of ${base.getText()}.`;
    source.report('error', 'broken-type', base, message);
  } else if (!declaration || source.isAppCode(declaration) || source.mayUseUs(declaration)) {
    const message = `The source of the base class of ${name} cannot be followed, so any procedures that it has are left out. Extend a class whose source is in this project or a referenced one.`;
    source.report('warning', 'unclear-decorator', base, message);
  }
}

function warnOfStrayProcedures(source: Source, { node, scope }: ClassValue): void {
  const applied = node.members.flatMap((member) => decoratorsOf(source, { node: member, scope }).applied);
  if (!applied.some(({ name }) => Object.hasOwn(TYPES, name))) return;
  const [unclear] = decoratorsOf(source, { node, scope }).unclear;
  if (unclear) return warnOfDecorator(source, unclear, nameOf(node));
  source.report(
    'warning',
    'not-a-router',
    node,
    `${nameOf(node)} has procedures but is not served. Add @Router() to it.`,
  );
}

function warnOfDecorator(source: Source, site: ts.Decorator, label: string): void {
  const name = (ts.isCallExpression(site.expression) ? site.expression.expression : site.expression).getText();
  const message = `@${name} cannot be followed, so ${label} is left out. If it is served, apply our decorator directly, or in a wrapper that has no branches and whose source is in the project.`;
  source.report('warning', 'unclear-decorator', site, message);
}
