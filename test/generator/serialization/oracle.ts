// The judge of the generated types: it runs an app, and has the compiler compare them with what the stock client got.
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { ts } from 'ts-morph';
import { createApp, IMPORTS, OUT, tsconfig } from '../support.js';

const CALL_ALL = readFileSync('test/generator/serialization/call-all.mjs');
const EMIT = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ESNext, experimentalDecorators: true };

function codeOf({ kind, code, items, fields }) {
  if (fields) return `{ ${fields.map(([key, field]) => `${JSON.stringify(key)}: ${codeOf(field)}`).join(', ')} }`;
  if (!items) return code;
  return kind === 'Array' ? `[${items.map(codeOf)}]` : `new ${kind}([${items.map(codeOf)}])`;
}

/** The other direction: what `type` allows and none of `values` is, and keys that a union lets through unchecked. */
function surplus(checker, types, values, path, isComplete) {
  const kindOf = (type) => {
    if (checker.isArrayLikeType(type)) return 'Array';
    if (!(type.flags & (ts.TypeFlags.StructuredType | ts.TypeFlags.NonPrimitive)))
      return checker.typeToString(checker.getBaseTypeOfLiteralType(type));
    const name = type.symbol?.name.replace('Readonly', '');
    return type.symbol?.declarations?.some((node) => /\/lib\.|@types/.test(node.getSourceFile().fileName)) &&
      name in globalThis
      ? name
      : 'Object';
  };
  if (values.length === 0) return [];
  const members = types.flatMap((type) => (type.isUnion() ? type.types : [type]));
  const below = (inner, found, key) => surplus(checker, inner.filter(Boolean), found, `${path}${key}`, isComplete);
  return [...new Set(members.map(kindOf))].flatMap((kind) => {
    const [ofKind, seen] = [members.filter((type) => kindOf(type) === kind), values.filter((one) => one.kind === kind)];
    if (/^(any|unknown)$/.test(kind)) return [`${path} is ${kind}`];
    if (seen.length === 0)
      return /^(null|undefined|void|never)$/.test(kind) || !isComplete ? [] : [`${path} is never ${kind}`];
    const items = seen.flatMap((one) => one.items ?? []);
    if (kind === 'Array')
      return below(
        ofKind.map((type) => type.getNumberIndexType()),
        items,
        '[]',
      );
    if (kind === 'Set')
      return below(
        ofKind.map((type) => checker.getTypeArguments(type)[0]),
        items,
        '[]',
      );
    if (kind === 'Map')
      return below(
        ofKind.map((type) => checker.getTypeArguments(type)[1]),
        items.map((entry) => entry.items[1]),
        '[]',
      );
    if (kind !== 'Object') return [];
    const fields = seen.flatMap((one) => one.fields);
    const keys = new Set([
      ...fields.map(([key]) => key),
      ...ofKind.flatMap((type) => type.getProperties().map(({ name }) => name)),
    ]);
    return [...keys].flatMap((key) => {
      const typeIn = (type) =>
        type.getProperty(key) ? checker.getTypeOfSymbol(type.getProperty(key)) : type.getStringIndexType();
      const found = fields.flatMap(([name, field]) => (name === key ? [field] : []));
      if (!ofKind.some(typeIn)) return [`${path}.${key} is not in the type`];
      return found.length === 0 && isComplete
        ? [`${path}.${key} never arrives`]
        : below(ofKind.map(typeIn), found, `.${key}`);
    });
  });
}

/** For each procedure: the codes of the warnings that name it, and how what arrived differs from its type. */
export async function judge(app, format, isComplete) {
  const { problems, procedures } = app.generate();
  expect(problems.filter(({ severity }) => severity === 'error')).toEqual([]);
  for (const { fileName, text } of app.program().getSourceFiles()) {
    if (!fileName.startsWith(app.path('src')) || fileName.endsWith('.d.ts')) continue;
    const { outputText } = ts.transpileModule(text, { compilerOptions: { ...EMIT, ...app.emit } });
    app.write({ [fileName.slice(app.folder.length).replace(/ts$/, 'js')]: outputText });
  }
  app.write({ 'call-all.mjs': CALL_ALL });
  await promisify(execFile)(process.execPath, ['call-all.mjs', format], { cwd: app.folder });
  const arrived = Object.entries<never>(JSON.parse(app.read('arrived.json')));
  expect(arrived.map(([path]) => path).sort()).toEqual(procedures);

  const typeOf = (path, of) => {
    const output = `RouterOutputs['${path}']`;
    if (of === 'details') return `Extract<RouterErrors['${path}']['data'], { details: unknown }>['details']`;
    return of === 'events' ? `EventOf<${output}>` : output;
  };
  const lines = arrived.map(
    ([path, { of, values = [] }]) => `const ${path}_: ${typeOf(path, of)}[] = [${values.map(codeOf)}];`,
  );
  app.write({
    'client/server.ts': app.read(OUT),
    'client/tsconfig.json': tsconfig({}, { include: ['.'] }),
    'client/check.ts': `import type { RouterErrors, RouterOutputs } from './server.js'; declare function of<T>(): T; type EventOf<T> = T extends AsyncIterable<infer Event> ? Event : never;\n${lines.join('\n')}`,
  });
  const program = app.program('client/tsconfig.json');
  const [checker, file] = [program.getTypeChecker(), program.getSourceFile(app.path('client/check.ts'))];
  expect(
    program
      .getSemanticDiagnostics(program.getSourceFile(app.path('client/server.ts')))
      .map(({ messageText }) => messageText),
  ).toEqual([]);
  const errors = program.getSemanticDiagnostics(file);
  const verdicts = arrived.map(([path, { values, failure }], index) => {
    const statement = file.statements[index + 3];
    const type = checker.getTypeAtLocation(statement.declarationList.declarations[0]).getNumberIndexType();
    const misfits = errors.filter(({ start }) => start >= statement.pos && start < statement.end);
    const messages = problems.filter(({ message }) => new RegExp(`\\bCases\\.${path}\\b`).test(message));
    const wrong = values?.length
      ? [
          ...misfits.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' ')),
          ...surplus(checker, [type], values, path, isComplete(path)),
        ]
      : [`nothing arrived: ${failure}`];
    return [path, { warnings: messages.map(({ code, message }) => `${code} ${message}`), wrong: [...new Set(wrong)] }];
  });
  return Object.fromEntries(verdicts);
}

/**
 * Tests each case without a transformer and with superjson. A case is what a method returns, or an object:
 * `returns` or `yields` or `streams` (a subscription's stream), `decorators`, `options` (of its `@Query()`),
 * `warns` (a pattern, or one for `json` and one for `superjson`), and `isPartial` if its values leave some of the type unused.
 * `differs` is a pattern for how a value that is warned of is at odds with its type, which shows that the judge can tell.
 * Without a warning, what arrives must be of the generated type, with no field more or less.
 */
export function describeWire(
  title,
  {
    head = '',
    cases,
    providers = '',
    options = '',
    files = {},
    packages,
    prepare,
    emit,
    formats = ['json', 'superjson'],
  },
) {
  const entries = Object.entries(cases).map(([name, one]) => [name, typeof one === 'string' ? { returns: one } : one]);
  const method = ([name, { returns, yields, streams, decorators = '', options: own = '' }]) =>
    `@${returns ? 'Query' : 'Subscription'}(${own}) ${decorators} async ${yields ? '*' : ''}${name}() { ${yields ? 'yield' : 'return'} ${returns ?? yields ?? streams}; }`;

  describe.each(formats)(`${title}, over %s`, (format) => {
    let verdicts;
    beforeAll(async () => {
      const app = createApp({
        ...files,
        'tsconfig.json': tsconfig(emit),
        'src/app.ts': `${IMPORTS} import { Inject } from '@nestjs/common'; import { TRPCPresence, TRPCPubSub } from 'nestjs-trpc-gateway'; import superjson from 'superjson';
          ${head}
          @Router('') class Cases {
            constructor(@Inject(TRPCPubSub) private readonly pubsub: TRPCPubSub, @Inject(TRPCPresence) private readonly presences: TRPCPresence) {}
            ${entries.map(method).join('\n')}
          }
          @Module({ imports: [TRPCModule.forRoot({ ${format === 'json' ? '' : 'transformer: superjson,'} ${options} })], providers: [Cases, ${providers}] })
          export class AppModule {}`,
      });
      if (packages) symlinkSync(packages, app.path('node_modules'), 'junction');
      await prepare?.(app);
      verdicts = await judge(Object.assign(app, { emit }), format, (path) => !cases[path].isPartial);
    }, 300_000);

    test.each(entries)('%s', (name, { warns, differs }) => {
      const pattern = warns instanceof RegExp ? warns : warns?.[format];
      if (pattern) expect(verdicts[name].warnings).toContainEqual(expect.stringMatching(pattern));
      else expect(verdicts[name]).toEqual({ warnings: [], wrong: [] });
      if (differs) expect(verdicts[name].wrong).toContainEqual(expect.stringMatching(differs));
    });
  });
}
