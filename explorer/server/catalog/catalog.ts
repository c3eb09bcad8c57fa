import { relative } from 'node:path';
import { childrenOf, type Procedure, type Shape } from '../../../generator/model.js';
import { TypePrinter } from '../../../generator/print/type-printer.js';
import { pascalCase } from '../../../generator/print/words.js';
import type { ModelUpdate } from '../../../generator/watch/watch-model.js';
import type { CallRequest, DocComment, ProcedureDetail, Project } from '../../shared/messages.js';
import { alternativesOf, isAbsent } from './alternatives.js';
import { exampleOf } from './example.js';
import { hintsOf } from './hints.js';

const DEPRECATED = /(?:^|\s)@deprecated\b([^]*?)(?=\n@|$)/;

function commentOf(lines: string[] = []): DocComment {
  const text = lines.join('\n');
  return { text: text.replace(DEPRECATED, '').trim(), deprecated: DEPRECATED.exec(text)?.[1]?.trim() };
}

/** Prints a type, followed by the declarations of the named types that it refers to. */
function printType(shape: Shape, fallbackName: string): string {
  const printer = new TypePrinter([{ shape, fallbackName }], []);
  const text = printer.print(shape);
  const declarations = printer.declarations();
  const own = declarations.find((declaration) => /^(?:type|interface) (\S+)/m.exec(declaration)?.[1] === text);
  return [own ?? text, ...declarations.filter((declaration) => declaration !== own)].join('\n\n');
}

/** Whether the output contains promises or async iterables, which only `httpBatchStreamLink` can receive over HTTP. */
function isStreamed(output: Shape): boolean {
  const shapes = new Set([output]);
  for (const shape of shapes) {
    if (shape.kind === 'reference' && /^(Promise|Async)/.test(shape.text)) return true;
    for (const child of childrenOf(shape)) shapes.add(child.shape);
  }
  return false;
}

/** The app's procedures, from the latest analysis. Types are printed on demand, so that a large app loads quickly. */
export class Catalog {
  /** `undefined` until the first analysis has finished. */
  project: Project | undefined;
  private procedures = new Map<string, Procedure>();

  update({ model, problems }: ModelUpdate): void {
    const previous = this.project ?? { procedures: [], routers: [], transformer: false };
    this.project = {
      ...previous,
      problems: problems.map(({ severity, message, file, line, column }) => {
        return { severity, message, place: file ? [relative('.', file), line, column].filter(Boolean).join(':') : '' };
      }),
    };
    if (!model) return;
    this.procedures = new Map(model.procedures.map((procedure) => [procedure.path, procedure]));
    this.project.procedures = model.procedures.map(({ path, type, live, docs }) => ({
      path,
      type,
      live,
      ...commentOf(docs),
    }));
    this.project.routers = [...model.docs].map(([path, docs]) => [path, commentOf(docs)]);
    this.project.transformer = model.transformer;
  }

  describe(path: string): ProcedureDetail | undefined {
    const procedure = this.procedures.get(path);
    if (!procedure) return undefined;
    const { input, output, errors, declaredErrors = [] } = procedure;
    const name = pascalCase(path);
    const given = alternativesOf(input).filter((shape) => !isAbsent(shape));
    return {
      path,
      input: given.length > 0 ? printType(input, `${name}Input`) : undefined,
      output: printType(output, `${name}Output`),
      errors: [
        ...declaredErrors.map(({ reason, code, details, docs }) => {
          return { reason, code, details: details && printType(details, 'Details'), ...commentOf(docs) };
        }),
        ...(errors ? [{ reason: 'From .errors()', details: printType(errors, `${name}Error`), text: '' }] : []),
      ],
      example: given.length > 0 ? exampleOf(input, this.project!.transformer) : '',
      hints: hintsOf(input),
      isForm: given.length > 0 && given.every((shape) => shape.kind === 'reference' && shape.text === 'FormData'),
    };
  }

  /**
   * Returns how a call must be encoded. Throws unless the project has the procedure, so the page cannot reach any other
   * URL.
   */
  encodingOf({ path, type }: CallRequest): { transformer: boolean; isStreamed: boolean; isLiveQuery: boolean } {
    const procedure = this.procedures.get(path);
    if (!this.project) throw new Error('The project is still being read. Try again in a moment.');
    const isLiveQuery = procedure?.live === true;
    const isWatch = isLiveQuery && type === 'subscription';
    if (!procedure || (procedure.type !== type && !isWatch)) throw new Error(`The project has no ${type} ${path}.`);
    return { transformer: this.project.transformer, isStreamed: isStreamed(procedure.output), isLiveQuery };
  }
}
