/** A Stan program, once stanc3 has checked it. Operators are calls of the functions that Stan names them by. */
import { InputError } from '../../../errors.js';

export interface Type {
  readonly base: 'int' | 'real' | 'vector' | 'row_vector' | 'matrix' | 'tuple' | 'complex' | 'function';
  /** The number of array axes around the base. */
  readonly dims: number;
}

/** The number of axes of a value: those of its array, then those of its vector or matrix. */
export const rankOf = ({ base, dims }: Type): number =>
  dims + (base === 'matrix' ? 2 : base.endsWith('vector') ? 1 : 0);

export const isScalar = (type: Type): boolean => rankOf(type) === 0 && type.base !== 'tuple';

/** One integer, an array of them, or a range whose ends may be left open. */
export type Index = { readonly at: Expression } | { readonly from?: Expression; readonly to?: Expression };

export type Expression = { readonly type: Type } & (
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'call'; readonly name: string; readonly args: Expression[]; readonly isOwn?: boolean }
  | { readonly kind: 'choice'; readonly condition: Expression; readonly yes: Expression; readonly no: Expression }
  | { readonly kind: 'indexed'; readonly of: Expression; readonly indices: Index[] }
  | { readonly kind: 'stack' | 'tuple'; readonly parts: Expression[] }
  | { readonly kind: 'member'; readonly of: Expression; readonly position: number }
);

export type Call = Extract<Expression, { kind: 'call' }>;

/** What an element or a member is a part of. */
export const rootOf = (part: Expression): Expression => ('of' in part ? rootOf(part.of) : part);

export interface Bounds {
  readonly lower?: Expression;
  readonly upper?: Expression;
}

export interface SizedType {
  readonly type: Type;
  readonly sizes: Expression[];
  /** Of a tuple. */
  readonly members?: SizedType[];
}

export interface VariableDeclaration extends SizedType, Bounds {
  readonly kind: 'declare';
  readonly name: string;
  /** A constrained type, as Stan spells it: `simplex`, `cov_matrix`. */
  readonly structure?: string;
  readonly offset?: Expression;
  readonly multiplier?: Expression;
  readonly initial?: Expression;
  /** Of a tuple, under the names `name.1`, `name.2` and so on. */
  readonly members?: StatementOf<'declare'>[];
}

/** `line` counts from 0 in the program's `lines`. */
export type Statement = { readonly line: number } & (
  | VariableDeclaration
  | { readonly kind: 'assign'; readonly to: Expression; readonly value: Expression }
  | { readonly kind: 'increment' | 'evaluate'; readonly value: Expression }
  | ({ readonly kind: 'tilde'; readonly density: Call } & Bounds)
  | { readonly kind: 'block'; readonly body: Statement[] }
  | { readonly kind: 'if'; readonly condition: Expression; readonly yes: Statement; readonly no?: Statement }
  | { readonly kind: 'while'; readonly condition: Expression; readonly body: Statement }
  | { readonly kind: 'for'; readonly name: string; readonly over: Expression[]; readonly body: Statement }
  | { readonly kind: 'return'; readonly value?: Expression }
  | { readonly kind: 'break' | 'continue' }
  | { readonly kind: 'reject'; readonly words: (string | Expression)[] }
);

export type StatementOf<Kind extends Statement['kind']> = Statement & { readonly kind: Kind };

export interface FunctionDefinition {
  readonly name: string;
  readonly parameters: { readonly name: string; readonly type: Type }[];
  readonly body: Statement;
}

export interface SourceLine {
  readonly file: string;
  /** From 1, in its own file. */
  readonly number: number;
  readonly text: string;
}

export interface Program {
  /** With every #include replaced by the lines that it names. */
  readonly lines: readonly SourceLine[];
  readonly functions: FunctionDefinition[];
  readonly data: Statement[];
  readonly transformedData: Statement[];
  readonly parameters: Statement[];
  readonly transformedParameters: Statement[];
  readonly model: Statement[];
  readonly generatedQuantities: Statement[];
}

export const declarationsIn = (block: readonly Statement[]): StatementOf<'declare'>[] =>
  block.filter((statement) => statement.kind === 'declare');

const namesAt = (place: Expression): string[] =>
  'parts' in place ? place.parts.flatMap(namesAt) : [(rootOf(place) as { name: string }).name];

/** The variables that a statement, or any inside it, assigns to. */
export function assignedIn(statement: Statement): string[] {
  if (statement.kind === 'assign') return namesAt(statement.to);
  if (statement.kind === 'if') return [statement.yes, statement.no ?? []].flat().flatMap(assignedIn);
  return 'body' in statement ? [statement.body].flat().flatMap(assignedIn) : [];
}

/** A fault that already quotes its line. */
export class ProgramError extends InputError {}

export const errorAt = ({ file, number, text }: SourceLine, message: string, cause?: unknown): ProgramError =>
  new ProgramError(`Line ${number} of ${file}: ${message}\n  ${number} | ${text.trim()}`, { cause });
