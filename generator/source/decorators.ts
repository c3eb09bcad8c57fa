import { ts } from 'ts-morph';
import { assignmentsTo } from './changes.js';
import { elementsOf } from './collections.js';
import { OUR_PACKAGE, type Source } from './source.js';
import { findAll, isFunctionNode, isInBranch } from './syntax.js';
import { argumentsOf, calleeOf, identityOf, resolve, typeOf, type Value } from './values.js';

/** The name of an app's decorator that sets `descriptor.value`. Its argument is the function that replaces the method. */
export const METHOD_WRAPPER = 'app:wrapper';

/** A decorator of a package, after the app's wrappers around it are expanded. */
export interface AppliedDecorator {
  /** `Query` for a decorator of this package, `nest:Module` for Nest's, and `typeorm:Column` for another package's. */
  name: string;
  args: Value[];
  /** The decorator as it is written on the class or member. */
  site: ts.Decorator;
  /** Whether a wrapper applies the decorator in some of its branches only. */
  isConditional?: boolean;
}

export interface Decorators {
  applied: AppliedDecorator[];
  /** The decorators that could not be followed, and so may apply a decorator of this package. */
  unclear: ts.Decorator[];
}

/** Reads the decorators of a class, method or parameter, through renames, wrappers and `applyDecorators`. */
export function decoratorsOf(source: Source, { node, scope }: Value): Decorators {
  const result: Decorators = { applied: [], unclear: [] };
  for (const site of (ts.canHaveDecorators(node) && ts.getDecorators(node)) || []) {
    const found = expand(source, { node: site.expression, scope }, new Set());
    if (found.includes('unclear')) result.unclear.push(site);
    for (const entry of found) if (entry !== 'unclear') result.applied.push({ ...entry, site });
  }
  return result;
}

type Found = Omit<AppliedDecorator, 'site'> | 'unclear';

const decides = (found: Found): boolean =>
  found === 'unclear' || /^(Router|Query|Mutation|Subscription)$/.test(found.name);

/** Marks a decorator that a wrapper applies in one branch only. */
const asConditional = (found: Found): Found => (found === 'unclear' ? found : { ...found, isConditional: true });

function expand(source: Source, decorator: Value, entered: Set<ts.Node>): Found[] {
  const branches = resolve(source, decorator).map((value) => {
    const found = value ? expandOne(source, value, entered) : [];
    return value?.isConditional ? found.map(asConditional) : found;
  });
  if (branches.length <= 1) return branches.flat();
  // The branches may apply different guards, but must declare the same router or procedure.
  const served = (found: Found): string | string[] => {
    if (found === 'unclear') return found;
    const args = found.args.flatMap((argument) => resolve(source, argument));
    return [found.name, ...args.map((argument) => (argument ? identityOf(argument) : ''))];
  };
  const variants = new Set(branches.map((branch) => branch.filter(decides).flatMap(served).join()));
  return variants.size > 1 ? ['unclear'] : branches.flat();
}

function expandOne(source: Source, value: Value, entered: Set<ts.Node>): Found[] {
  const { node, scope } = value;
  if (entered.has(node)) return [];
  const within = new Set(entered).add(node);
  const callee = calleeOf(source, value);
  const ours = source.nameIn(OUR_PACKAGE, callee);
  if (ours) return [{ name: ours, args: argumentsOf(value) }];

  const nests = source.nameIn('@nestjs/common', callee);
  if (nests === 'applyDecorators') {
    return argumentsOf(value).flatMap((argument) =>
      (ts.isSpreadElement(argument.node) ? elementsOf(source, argument) : [argument]).flatMap((part) =>
        expand(source, part, within),
      ),
    );
  }
  if (nests) return [{ name: `nest:${nests}`, args: argumentsOf(value) }];

  if (!value.type && isFunctionNode(node)) {
    // A decorator written out by hand applies others by calling them: `Query(options)(target, key, descriptor)`.
    const target = node.parameters[0]?.name.getText();
    const calls = findAll(node, ts.isCallExpression).filter(
      ({ expression, arguments: [first] }) =>
        (ts.isCallExpression(expression) || ts.isIdentifier(expression)) &&
        first !== undefined &&
        first.getText().replace('...', '') === target,
    );
    const applied = calls.flatMap((call): Found[] => {
      const found = expand(source, { node: call.expression, scope }, within);
      if (!isInBranch(call)) return found;
      return found.some(decides) ? ['unclear'] : found.map(asConditional);
    });
    const descriptor = node.parameters[2];
    const changes = descriptor
      ? assignmentsTo(source, { node: descriptor, holders: [{ node: descriptor, scope }] })
      : [];
    const wrappers = changes.flatMap(({ key, value }) => (key === 'value' && value ? [value] : []));
    return [...applied, ...wrappers.map((wrapper) => ({ name: METHOD_WRAPPER, args: [wrapper] }))];
  }
  if (!isForeign(source, value, callee)) return ['unclear'];
  const declaration = callee?.declarations?.[0];
  return declaration ? [{ name: `${source.packageOf(declaration)}:${callee.name}`, args: argumentsOf(value) }] : [];
}

/** Whether the decorator comes from a package that does not depend on this package. */
function isForeign(source: Source, value: Value, callee: ts.Symbol | undefined): boolean {
  let declaration = (callee ?? source.symbolOf(value.node))?.declarations?.[0];
  if (!declaration && ts.isCallExpression(value.node)) {
    // The decorator comes from a package's factory, such as `createParamDecorator()` or `Reflector.createDecorator()`.
    const maker = typeOf(source, { node: value.node.expression, scope: value.scope });
    declaration = maker.getCallSignatures()[0]?.declaration;
  }
  if (!declaration || source.packageOf(declaration) === OUR_PACKAGE) return false;
  return !source.isAppCode(declaration) && !source.mayUseUs(declaration);
}
