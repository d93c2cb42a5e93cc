/** Reads the types and expressions of stanc3's typed tree. */
import { InputError } from '../../../errors.js';
import { field, type Item, variant } from './s-expression.js';
import type { Call, Expression, Index, SizedType, Type } from './tree.js';

export const INT: Type = { base: 'int', dims: 0 };
export const REAL: Type = { base: 'real', dims: 0 };

const BASES: Record<string, Type['base']> = {
  Int: 'int',
  Real: 'real',
  Vector: 'vector',
  RowVector: 'row_vector',
  Matrix: 'matrix',
  Tuple: 'tuple',
};

const baseOf = (tag: string): Type['base'] => BASES[tag.slice(1)] ?? (/Complex/.test(tag) ? 'complex' : 'function');

export function readType(item: Item): Type {
  const [tag, inner] = variant(item);
  if (tag !== 'UArray') return { base: baseOf(tag), dims: 0 };
  const { base, dims } = readType(inner);
  return { base, dims: dims + 1 };
}

export function readSizedType(item: Item): SizedType {
  const [tag, ...rest] = variant(item);
  const type = { base: baseOf(tag), dims: 0 };
  if (tag === 'STuple') return { type, sizes: [], members: (rest[0] as Item[]).map(readSizedType) };
  if (tag !== 'SArray') return { type, sizes: rest.filter((part) => Array.isArray(part)).map(readExpression) };
  const inner = readSizedType(rest[0]);
  return { type: { ...inner.type, dims: inner.type.dims + 1 }, sizes: [readExpression(rest[1]), ...inner.sizes] };
}

export const nameOf = (identifier: Item): string => field(identifier, 'name') as string;

export const OPERATORS: Record<string, string> = {
  Plus: 'add',
  PPlus: 'plus',
  Minus: 'subtract',
  PMinus: 'minus',
  Times: 'multiply',
  Divide: 'divide',
  IntDivide: 'divide',
  Modulo: 'modulus',
  LDivide: 'mdivide_left',
  EltTimes: 'elt_multiply',
  EltDivide: 'elt_divide',
  Pow: 'pow',
  EltPow: 'pow',
  Equals: 'logical_eq',
  NEquals: 'logical_neq',
  Less: 'logical_lt',
  Leq: 'logical_lte',
  Greater: 'logical_gt',
  Geq: 'logical_gte',
  PNot: 'logical_negation',
  Transpose: 'transpose',
};

export const number = (value: number, type = INT): Expression => ({ kind: 'number', value, type });

export const call = (name: string, args: Expression[], type = REAL): Call => ({ kind: 'call', name, args, type });

/** Constants are always kept, so `_lupdf` is `_lpdf`. */
export const readCall = (origin: Item, name: string, args: Item[], type = REAL): Call => ({
  ...call(name.replace(/_lup([dm])f$/, '_lp$1f'), args.map(readExpression), type),
  isOwn: variant(origin)[0] === 'UserDefined',
});

function readIndex(item: Item): Index {
  const [tag, ...rest] = variant(item);
  const [first, second] = rest.map(readExpression);
  if (tag === 'Single') return { at: first };
  return tag === 'Downfrom' ? { to: first } : { from: first, to: second };
}

/** `x[i][j]` is `x[i, j]`. */
function indexed(of: Expression, indices: Index[], type: Type): Expression {
  const isJoined = of.kind === 'indexed' && of.indices.every((index) => 'at' in index && index.at.type.dims === 0);
  return isJoined ? indexed(of.of, [...of.indices, ...indices], type) : { kind: 'indexed', of, indices, type };
}

/** `&&` and `||` are choices, because their right side is not always evaluated. */
function binary(operator: string, left: Expression, right: Expression, type: Type): Expression {
  const truth = call('logical_neq', [right, number(0)], INT);
  if (operator === 'And') return { kind: 'choice', condition: left, yes: truth, no: number(0), type };
  if (operator === 'Or') return { kind: 'choice', condition: left, yes: number(1), no: truth, type };
  return call(OPERATORS[operator], [left, right], type);
}

export function readExpression(item: Item): Expression {
  const type = readType(field(field(item, 'emeta'), 'type_'));
  const [tag, a, b, c] = variant(field(item, 'expr'));
  switch (tag) {
    case 'IntNumeral':
    case 'RealNumeral':
    case 'ImagNumeral':
      return number(Number((a as string).replaceAll('_', '')), type);
    case 'Variable':
      return { kind: 'variable', name: nameOf(a), type };
    case 'Paren':
      return readExpression(a);
    case 'Promotion': {
      // A quotient of integers is whole even where it is then used as a real.
      const inner = readExpression(a);
      return inner.kind === 'call' || type.base === 'complex' ? call('plus', [inner], type) : { ...inner, type };
    }
    case 'BinOp':
      return binary(b as string, readExpression(a), readExpression(c), type);
    case 'PrefixOp':
      return call(OPERATORS[a as string], [readExpression(b)], type);
    case 'PostfixOp':
      return call(OPERATORS[b as string], [readExpression(a)], type);
    case 'TernaryIf':
      return { kind: 'choice', condition: readExpression(a), yes: readExpression(b), no: readExpression(c), type };
    case 'FunApp':
    case 'CondDistApp':
      return readCall(a, nameOf(b), c as Item[], type);
    case 'GetTarget':
      return call('target', []);
    case 'ArrayExpr':
    case 'RowVectorExpr':
    case 'TupleExpr':
      return { kind: tag === 'TupleExpr' ? 'tuple' : 'stack', parts: (a as Item[]).map(readExpression), type };
    case 'Indexed':
      return indexed(readExpression(a), (b as Item[]).map(readIndex), type);
    case 'TupleProjection':
      return { kind: 'member', of: readExpression(a), position: Number(b) - 1, type };
    default:
      throw new InputError(`gept does not support Stan's ${tag} expressions.`);
  }
}

function readPlace(item: Item): Expression {
  const type = readType(field(field(item, 'lmeta'), 'type_'));
  const [tag, a, b] = variant(field(item, 'lval'));
  if (tag === 'LVariable') return { kind: 'variable', name: nameOf(a), type };
  if (tag === 'LIndexed') return indexed(readPlace(a), (b as Item[]).map(readIndex), type);
  return { kind: 'member', of: readPlace(a), position: Number(b) - 1, type };
}

/** The left side of an assignment, as the expression that would read it. */
export function readLeftSide(item: Item): Expression {
  if (item[0] === 'LValue') return readPlace(item[1]);
  return { kind: 'tuple', parts: (field(item, 'lvals') as Item[]).map(readLeftSide), type: { base: 'tuple', dims: 0 } };
}
