import { ts } from 'ts-morph';
import type { ProcedureType } from '../../model.js';
import { HEADER, PROCEDURE_TYPES } from '../../print/words.js';
import { inert, quoted } from '../describe.js';
import { DiffError } from '../diff-error.js';
import { isObject, unionOf, type Type } from '../types.js';
import { asJson } from './json.js';
import { TRPC_TYPES } from './trpc-types.js';
import { keyOf, TypeReader, type Declaration } from './type-reader.js';

export interface ProcedureContract {
  type: ProcedureType;
  input: Type;
  /** For a subscription, the type of one event. */
  output: Type;
  /** The declared errors, by reason. */
  reasons: Map<string, { code: string; details: Type | undefined }>;
  /** The shapes that a plain procedure adds with `.errors()`. */
  errorShapes: Type | undefined;
  isLive: boolean;
  isDeprecated: boolean;
  line: number;
}

/** The API that a generated file describes. Outputs and errors have the types in which they arrive. */
export interface Contract {
  transformer: boolean;
  errorShape: Type;
  procedures: Map<string, ProcedureContract>;
}

const KINDS = new Map(Object.entries(PROCEDURE_TYPES).map(([type, name]) => [name, type as ProcedureType]));

const parse = (text: string): ts.SourceFile =>
  ts.createSourceFile(
    'server.ts',
    text,
    { languageVersion: ts.ScriptTarget.Latest, jsDocParsingMode: ts.JSDocParsingMode.ParseNone },
    true,
  );

const argumentsOf = (node: ts.Node | undefined, name: string): readonly ts.TypeNode[] =>
  (node && ts.isTypeReferenceNode(node) && node.typeName.getText() === name && node.typeArguments) || [];

function propertyOf(node: ts.Node | undefined, key: string): ts.TypeNode | undefined {
  const members: readonly ts.TypeElement[] = node && ts.isTypeLiteralNode(node) ? node.members : [];
  return members.filter(ts.isPropertySignature).find((member) => keyOf(member) === key)?.type;
}

/** `label` names the file in errors. */
export function readContract(text: string, label: string): Contract {
  return new ContractReader(parse(text), label).contract;
}

class ContractReader {
  readonly contract: Contract;
  private readonly types: TypeReader;

  constructor(
    private readonly file: ts.SourceFile,
    private readonly label: string,
  ) {
    // The rest of the header may be reworded, and a licence may stand above it.
    if (!file.text.includes(HEADER.slice(0, HEADER.indexOf('.')))) this.refuse('it lacks the header of one');
    const [fault] = (file as { parseDiagnostics?: ts.DiagnosticWithLocation[] }).parseDiagnostics ?? [];
    if (fault)
      this.refuse(
        `line ${this.lineAt(fault.start)}: ${inert(ts.flattenDiagnosticMessageText(fault.messageText, ' '))}`,
      );

    const declarations = new Map<string, Declaration>();
    for (const node of [...parse(TRPC_TYPES).statements, ...file.statements]) {
      if (ts.isTypeAliasDeclaration(node) || ts.isInterfaceDeclaration(node)) declarations.set(node.name.text, node);
    }
    const aliased = (name: string): ts.TypeNode | undefined =>
      (declarations.get(name) as ts.TypeAliasDeclaration)?.type;
    this.types = new TypeReader(declarations);

    const [root] = argumentsOf(aliased('AppRouter'), 'TRPCBuiltRouter');
    const [flag, errorShape] = [propertyOf(root, 'transformer')?.getText(), this.types.named('RouterError')];
    const record = aliased('Procedures');
    if (flag !== 'true' && flag !== 'false') this.refuse('it has no AppRouter');
    if (!errorShape || !record) this.refuse(`it has no ${record ? 'RouterError' : 'Procedures'}`);
    this.contract = { transformer: flag === 'true', errorShape, procedures: new Map() };
    this.contract.errorShape = this.arriving(errorShape);
    this.readRouter(record, [], false);
  }

  private readRouter(node: ts.TypeNode, path: string[], isDeprecated: boolean): void {
    if (!ts.isTypeLiteralNode(node)) this.refuseAt(node, 'a router or a procedure');
    for (const member of node.members) {
      const key = keyOf(member);
      if (!ts.isPropertySignature(member) || !member.type || key === undefined)
        this.refuseAt(member, 'a router or a procedure');
      const comment = this.file.text.slice(member.pos, member.getStart());
      const isMarked = isDeprecated || /(^|[\s*])@deprecated\b/.test(comment);
      const procedure = this.readProcedure(member.type, isMarked);
      if (procedure) this.contract.procedures.set([...path, key].join('.'), procedure);
      else this.readRouter(member.type, [...path, key], isMarked);
    }
  }

  private readProcedure(node: ts.TypeNode, isDeprecated: boolean): ProcedureContract | undefined {
    if (!ts.isTypeReferenceNode(node)) return undefined;
    const type = KINDS.get(node.typeName.getText());
    const [input, output, errorShape] = ['input', 'output', 'errorShape'].map((key) =>
      propertyOf(node.typeArguments?.[0], key),
    );
    if (!type || !input || !output) return undefined;
    const [event = output] = type === 'subscription' ? argumentsOf(output, 'AsyncIterable') : [];
    const [liveErrors] = argumentsOf(errorShape, 'Live');
    const errors = liveErrors ?? errorShape;
    const [declared] = argumentsOf(errors, 'ErrorWith');
    const shapes = !errors || declared ? [] : ts.isUnionTypeNode(errors) ? errors.types : [errors];
    const added = shapes.filter((shape) => shape.getText() !== 'RouterError');
    return {
      type,
      input: this.types.read(input),
      output: this.arriving(this.types.read(event)),
      reasons: declared ? this.readReasons(declared) : new Map(),
      errorShapes: added.length > 0 ? this.arriving(unionOf(added.map(this.types.read))) : undefined,
      isLive: liveErrors !== undefined,
      isDeprecated,
      line: this.lineAt(node.getStart()),
    };
  }

  private readReasons(node: ts.TypeNode): ProcedureContract['reasons'] {
    const entries = this.types.read(node).members.map((member) => {
      const fields = isObject(member) ? member.fields : undefined;
      const [reason, code] = ['reason', 'code'].map((key) => fields?.get(key)?.type.members[0]);
      if (reason?.kind !== 'literal' || code?.kind !== 'literal') this.refuseAt(node, 'a list of declared errors');
      const details = fields?.get('details')?.type;
      return [String(reason.value), { code: String(code.value), details: details && this.arriving(details) }] as const;
    });
    return new Map(entries);
  }

  private arriving(type: Type): Type {
    return this.contract.transformer ? type : asJson(type);
  }

  private lineAt(position: number): number {
    return this.file.getLineAndCharacterOfPosition(position).line + 1;
  }

  private refuseAt(node: ts.Node, expected: string): never {
    this.refuse(`line ${this.lineAt(node.getStart())} should have ${expected}`);
  }

  private refuse(why: string): never {
    throw new DiffError(
      `${quoted(this.label)} is not a file for clients as "nestjs-trpc-gateway generate" writes it: ${why.replace(/\.$/, '')}.`,
    );
  }
}
