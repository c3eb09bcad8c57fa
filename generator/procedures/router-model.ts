import { ts } from 'ts-morph';
import type { PathPatterns } from '../../lib/routing/naming.js';
import { isLive } from './live.js';
import { checkPaths } from './paths.js';
import { selectProcedures } from './selection.js';
import type { PublicTypes } from '../shapes/public-types.js';
import {
  aliasOf,
  combine,
  keyword,
  object,
  streamOf,
  type DeclaredError,
  type Procedure,
  type ProcedureType,
  type RouterModel,
  type Shape,
} from '../model.js';
import { compareText } from '../problems.js';
import { readDefined } from '../shapes/fields.js';
import { TypeNames } from '../shapes/names.js';
import type { SchemaNames } from '../shapes/schema-names.js';
import type { ShapeReader } from '../shapes/reader.js';
import { originsOfPath } from '../source/origins.js';
import { membersOf, type Source } from '../source/source.js';
import { docsOf } from '../source/syntax.js';
import { typeOf } from '../source/values.js';
import { SerializedReaders } from '../serialization/serialized-reader.js';
import type { App } from '../app/app.js';
import { errorsOfRouter, keptByFormatter, type ErrorTypes } from './declared-errors.js';
import { DtoReader, InputReader } from './input-reader.js';
import { UnsendableInputs, type DeclaredInput } from './unsendable-inputs.js';
import { schemaValuesOf, typesOfMethod, type InputParameter, type MethodTypes } from '../app/method-types.js';
import { readPlainRouters, type PlainProcedure } from '../app/plain-routers.js';
import type { Method, RouterClass } from '../app/routers.js';
import { wireFormatOf } from '../results/wire-format.js';
import { ResultReader } from '../results/result-reader.js';

type Keeps = ReturnType<typeof keptByFormatter>;

const declaredInputOf = ({ type, accepts, key }: InputParameter): DeclaredInput => ({ type: accepts ?? type, key });

/** Reads the types of everything that an app serves. */
export class RouterModelReader {
  readonly methods = new Map<Method, MethodTypes>();
  private readonly names: TypeNames;
  private readonly transformer: boolean;
  private readonly inputs: ShapeReader;
  private readonly dtos: ShapeReader;
  private readonly outputs: ShapeReader;
  private readonly unsendable: UnsendableInputs;
  private readonly resultReader: ResultReader;

  constructor(
    private readonly source: Source,
    private readonly app: App,
    private readonly publicTypes: PublicTypes,
    private readonly patterns: PathPatterns,
    private readonly schemaNames: SchemaNames,
  ) {
    this.names = new TypeNames(source, schemaNames);
    this.transformer = app.options.transformer;
    this.inputs = new InputReader(source, 'data', this.names);
    this.dtos = new DtoReader(source, 'data', this.names);
    const [readers, format] = [new SerializedReaders(source, this.names), wireFormatOf(source, app.options)];
    this.outputs = readers.for({ format });
    this.unsendable = new UnsendableInputs(source, format);
    this.resultReader = new ResultReader(app, readers, format);
  }

  /** The procedures in `known` are reused without reading their types. A draft does not learn the names of their schemas. */
  read(
    onProgress: (done: number, total: number) => void,
    known = new Map<Method, Procedure>(),
    learnsFromKnown = true,
  ): RouterModel {
    const { source, app } = this;
    const byPath = (a: { path: string }, b: { path: string }): number => compareText(a.path, b.path);
    const allMethods = app.routers.flatMap((router) => router.methods).sort(byPath);
    const allPlain = readPlainRouters(source, app.options).sort(byPath);
    const served = [...allMethods, ...allPlain.map((one) => ({ ...one, label: 'a router in the "routers" option' }))];
    checkPaths(source, served);
    const selected = selectProcedures(
      source,
      served.map(({ path }) => path),
      this.patterns,
    );
    const methods = allMethods.filter(({ path }) => selected.has(path));
    const plain = allPlain.filter(({ path }) => selected.has(path));
    // All schema names are collected before any shape is read, since a shape gets its name only once.
    for (const [index, method] of methods.entries()) {
      if (!known.has(method)) {
        onProgress(index, methods.length);
        this.methods.set(method, typesOfMethod(source, method));
      }
      for (const key of ['output', 'input'] as const) {
        const [schema] = schemaValuesOf(source, method, key);
        if (schema && (!known.has(method) || learnsFromKnown)) this.schemaNames.learn(schema.node);
      }
    }

    const { errorShape, keeps } = this.readErrorShape();
    const owners = new Map(
      app.routers.flatMap((router) => {
        const errorsOf = errorsOfRouter(source, router);
        return router.methods.map((method) => [method, { router, errors: errorsOf(method) }] as const);
      }),
    );
    const procedures = [
      ...methods.map((method) => ({
        ...(known.get(method) ?? this.readMethod(owners.get(method)!.router, method)),
        declaredErrors: this.readErrors(method, owners.get(method)!.errors, keeps),
      })),
      ...plain.map((one) => this.readPlain(one)),
    ];
    // A router that is left out may share its alias with a router that is kept.
    const kept = app.routers.filter(
      (one) => one.methods.length === 0 || one.methods.some(({ path }) => selected.has(path)),
    );
    const docs = new Map(kept.flatMap(({ alias, docs }) => (docs ? [[alias, docs] as const] : [])));
    return {
      procedures: procedures.sort(byPath),
      docs,
      transformer: this.transformer,
      errorShape,
      replacesErrorCode: !keeps('code'),
    };
  }

  private readMethod(router: RouterClass, method: Method): Procedure {
    const types = this.methods.get(method)!;
    const { input, output, parameters, results, validatedResults } = types;
    if (output) types.isCheckedLater ||= this.resultReader.isReshaped(router, method);
    const { path, type, label, node } = method;
    const origins = input ? [input.value.node] : parameters.map((parameter) => parameter.node);
    const inputShape = this.publicTypes.read({ what: `the input of ${label}`, node, origins, isSchema: !!input }, () =>
      input
        ? this.readInput(type, input.accepts, input.value.node)
        : this.warnIfUnsendable(this.readParameters(parameters), type, parameters.map(declaredInputOf)),
    );
    const from = { what: `the output of ${label}`, node, origins: [output?.value.node ?? node], isSchema: !!output };
    const outputShape = this.publicTypes.read(from, () => {
      const dataOf = (tracked: boolean): Shape[] => {
        const sent = (validatedResults ?? results).filter((result) => result.tracked === tracked);
        const shapes = sent.map((one) =>
          output
            ? this.resultReader.readValidated(router, method, output, one, types.isCheckedLater ? [] : results)
            : this.resultReader.read(router, method, one),
        );
        return shapes.length > 0 ? [combine('union', shapes)] : [];
      };
      const withId = (data: Shape): Shape =>
        object([
          { key: 'id', shape: keyword('string') },
          { key: 'data', shape: data },
        ]);
      const result = combine('union', [...dataOf(false), ...dataOf(true).map(withId)]);
      return type === 'subscription' ? streamOf(result) : result;
    });
    return {
      path,
      type,
      ...(isLive(this.source, method) && { live: true }),
      input: inputShape,
      output: outputShape,
      docs: docsOf(node),
      origins: originsOfPath(this.source, path, [router.aliasNode, node]),
    };
  }

  private readInput(procedure: ProcedureType, type: ts.Type, schema: ts.Node): Shape {
    return this.warnIfUnsendable(this.inputs.readRoot(type), procedure, [{ type, schema }]);
  }

  private warnIfUnsendable(shape: Shape, procedure: ProcedureType, inputs: DeclaredInput[]): Shape {
    const caveats = inputs.flatMap((input) => this.unsendable.find(input, procedure));
    return caveats.length > 0 ? aliasOf(shape, ...caveats) : shape;
  }

  /** Reads the input of a method without a schema from its `@Input()` parameters. */
  private readParameters(parameters: InputParameter[]): Shape {
    if (parameters.length === 0) return keyword('void');
    const isOptional = ({ node, type }: InputParameter): boolean =>
      !!node.initializer || membersOf(type).some(({ flags }) => flags & ts.TypeFlags.Undefined);
    const keyed = new Map(parameters.flatMap((one) => (one.key === undefined ? [] : [[one.key, one] as const])));
    const shapeOf = ({ type, accepts }: InputParameter): Shape =>
      this.dtos.guard(() => readDefined(this.dtos, accepts ?? type));
    const fields = [...keyed].map(([key, one]) => ({ key, optional: isOptional(one), shape: shapeOf(one) }));
    const wholes = parameters.filter(({ key }) => key === undefined).map(shapeOf);
    const shape = combine('intersection', fields.length > 0 ? [...wholes, object(fields)] : wholes);
    return parameters.every(isOptional) ? combine('union', [shape, keyword('undefined')]) : shape;
  }

  private readPlain({ path, type, node, routers, input, output, isObservable, errors }: PlainProcedure): Procedure {
    const read = (side: string, shape: () => Shape): Shape =>
      this.publicTypes.read({ what: `the ${side} of "${path}"`, node, origins: [node], isSchema: false }, shape);
    const readErrors = (): Shape =>
      combine(
        'union',
        errors.map((one) => this.outputs.readRoot(one)),
      );
    const result = read('output', () => this.outputs.readRoot(output));
    return {
      path,
      type,
      input: read('input', () => this.readInput(type, input, node)),
      output: isObservable ? streamOf(result) : result,
      errors: errors.length > 0 ? read('error shape', readErrors) : undefined,
      docs: docsOf(node),
      origins: originsOfPath(this.source, path, [...routers, node]),
    };
  }

  private readErrors({ label, node }: Method, errors: ErrorTypes[], keeps: Keeps): DeclaredError[] | undefined {
    if (errors.length === 0) return undefined;
    const lost = ['reason', ...(errors.some(({ details }) => details) ? ['details'] : [])].find((key) => !keeps(key));
    if (lost) {
      const message = `The errorFormatter drops or replaces "data.${lost}", so the errors that ${label} declares are not typed. Return { ...shape, data: { ...shape.data } } from it, without a "${lost}" of its own.`;
      this.source.report('warning', 'error-formatter', node, message);
      return undefined;
    }
    const read = ({ reason, code, details, docs, node: origin }: ErrorTypes): DeclaredError => {
      const from = { what: `the details of the error ${reason}`, node: origin, origins: [origin], isSchema: true };
      return {
        reason,
        code,
        docs,
        details: details && this.publicTypes.read(from, () => this.outputs.readRoot(details)),
      };
    };
    return errors.toSorted((a, b) => compareText(a.reason, b.reason)).map(read);
  }

  private readErrorShape(): { errorShape?: Shape; keeps: Keeps } {
    const formatter = this.app.options.only('errorFormatter');
    const type = formatter && this.source.returnTypeOf(typeOf(this.source, formatter));
    if (formatter && !type) this.app.options.reportUnclear('errorFormatter', [formatter]);
    if (!formatter || !type) return { keeps: () => true };
    const { node } = formatter;
    const from = { what: 'the error shape', node, origins: [node], isSchema: false };
    const errorShape = this.publicTypes.read(from, () => this.outputs.readRoot(type));
    return { errorShape, keeps: keptByFormatter(this.source, type) };
  }
}
