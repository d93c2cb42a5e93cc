/** Reads the statements and blocks of stanc3's typed tree. */
import { Cursor } from './cursor.js';
import {
  call,
  nameOf,
  number,
  OPERATORS,
  readCall,
  readExpression,
  readLeftSide,
  readSizedType,
  readType,
} from './expressions.js';
import { field, type Item, parseSExpression, textOf, variant } from './s-expression.js';
import {
  type Bounds,
  type Call,
  type Expression,
  errorAt,
  type FunctionDefinition,
  type Program,
  type SizedType,
  type SourceLine,
  type Statement,
  type StatementOf,
} from './tree.js';

const STRUCTURES: Record<string, string> = {
  Ordered: 'ordered',
  PositiveOrdered: 'positive_ordered',
  Simplex: 'simplex',
  UnitVector: 'unit_vector',
  CholeskyCorr: 'cholesky_factor_corr',
  CholeskyCov: 'cholesky_factor_cov',
  Correlation: 'corr_matrix',
  Covariance: 'cov_matrix',
  StochasticRow: 'row_stochastic_matrix',
  StochasticColumn: 'column_stochastic_matrix',
};

/** The names of the expressions that follow each kind of constraint or truncation. */
const LIMITS: Record<string, string[]> = {
  Lower: ['lower'],
  Upper: ['upper'],
  LowerUpper: ['lower', 'upper'],
  Offset: ['offset'],
  Multiplier: ['multiplier'],
  OffsetMultiplier: ['offset', 'multiplier'],
  TruncateUpFrom: ['lower'],
  TruncateDownFrom: ['upper'],
  TruncateBetween: ['lower', 'upper'],
};

function readLimits(item: Item): Bounds {
  const [tag, ...values] = variant(item);
  return Object.fromEntries((LIMITS[tag] ?? []).map((name, i) => [name, readExpression(values[i])]));
}

function declarationOf(name: string, line: number, sized: SizedType, constraint: Item): StatementOf<'declare'> {
  const [tag, ofMembers] = variant(constraint);
  const structure = tag === 'SumToZero' ? `sum_to_zero_${sized.type.base}` : STRUCTURES[tag];
  const members = sized.members?.map((member, i) =>
    declarationOf(`${name}.${i + 1}`, line, member, tag === 'TupleTransformation' ? ofMembers[i] : 'Identity'),
  );
  return { kind: 'declare', line, name, ...sized, ...readLimits(constraint), structure, members };
}

function readDeclarations(item: Item, line: number): Statement[] {
  const [sized, constraint] = [readSizedType(field(item, 'decl_type')), field(item, 'transformation')];
  return (field(item, 'variables') as Item[]).map((variable) => ({
    ...declarationOf(nameOf(field(variable, 'identifier')), line, sized, constraint),
    initial: (field(variable, 'initial_value') as Item[]).map(readExpression)[0],
  }));
}

/** What `T[lower, upper]` adds to the target for a distribution of the program's own. */
function ownTruncation({ name, args: [y, ...args] }: Call, { lower, upper }: Bounds): Expression {
  const tail = (suffix: string, at: Expression): Call => ({
    ...call(name.replace(/lp[dm]f$/, suffix), [{ ...at, type: y.type }, ...args]),
    isOwn: true,
  });
  const below = lower && (name.endsWith('lpmf') ? call('subtract', [lower, number(1)]) : lower);
  const [low, high] = [below && tail(upper ? 'lcdf' : 'lccdf', below), upper && tail('lcdf', upper)];
  const logMass = low && high ? call('log_diff_exp', [high, low]) : ((low ?? high) as Call);
  const outside = [lower && call('logical_lt', [y, lower]), upper && call('logical_gt', [y, upper])];
  return outside.reduce<Expression>(
    (no, condition) => (condition ? { kind: 'choice', condition, yes: number(-Infinity), no, type: no.type } : no),
    call('minus', [logMass]),
  );
}

class Reader {
  readonly functions: FunctionDefinition[] = [];
  private readonly cursor: Cursor;

  constructor(private readonly lines: readonly SourceLine[]) {
    this.cursor = new Cursor(lines);
  }

  braced(items: Item): Statement[] {
    this.cursor.pass('{');
    const body = (items as Item[]).flatMap((item) => this.statements(item));
    this.cursor.pass('}');
    return body;
  }

  /** What follows `for (...)`, `if (...)`, `else` or a function's head. */
  private after(token: string, item: Item): Statement {
    this.cursor.pass(token);
    return { kind: 'block', line: this.cursor.line, body: this.statements(item) };
  }

  private statements(item: Item): Statement[] {
    const { line } = this.cursor;
    const whole = variant(field(item, 'stmt'));
    const [tag, a, b, c] = whole;
    switch (tag) {
      case 'Block':
      case 'Profile':
        return [{ kind: 'block', line, body: this.braced(b ?? a) }];
      case 'IfThenElse': {
        const yes = this.after(')', b);
        return [
          { kind: 'if', line, condition: readExpression(a), yes, no: c[0] ? this.after('else', c[0]) : undefined },
        ];
      }
      case 'While':
        return [{ kind: 'while', line, condition: readExpression(a), body: this.after(')', b) }];
      case 'ForEach':
        return [{ kind: 'for', line, name: nameOf(a), over: [readExpression(b)], body: this.after(')', c) }];
      case 'For': {
        const over = ['lower_bound', 'upper_bound'].map((end) => readExpression(field(whole, end)));
        const body = this.after(')', field(whole, 'loop_body'));
        return [{ kind: 'for', line, name: nameOf(field(whole, 'loop_variable')), over, body }];
      }
      case 'FunDef':
        this.define(whole);
        return [];
      default:
        this.cursor.pass(';');
        return this.simple(whole, line);
    }
  }

  private define(item: Item): void {
    const [name, body] = [nameOf(field(item, 'funname')), field(item, 'body')];
    // A declaration without a body says nothing that the definition does not.
    if (field(body, 'stmt') === 'Skip') {
      this.cursor.pass(';');
      return;
    }
    const parameters = (field(item, 'arguments') as Item[][]).map(([, type, identifier]) => ({
      name: nameOf(identifier),
      type: readType(type),
    }));
    this.functions.push({ name, parameters, body: this.statements(body)[0] });
  }

  private simple(whole: [string, ...Item[]], line: number): Statement[] {
    const [tag, a, b, c] = whole;
    switch (tag) {
      case 'VarDecl':
        return readDeclarations(whole, line);
      case 'Assignment': {
        const [to, right] = [readLeftSide(field(whole, 'assign_lhs')), readExpression(field(whole, 'assign_rhs'))];
        const [, operator] = variant(field(whole, 'assign_op')) as string[];
        return [
          { kind: 'assign', line, to, value: operator ? call(OPERATORS[operator], [to, right], to.type) : right },
        ];
      }
      case 'Tilde':
        return this.tilde(whole, line);
      case 'TargetPE':
      case 'JacobianPE': {
        // As a ~ statement, a density's terms go to the target one by one, and equal ones can be found.
        const value = readExpression(a);
        const isDensity = value.kind === 'call' && !value.isOwn && /_lp[dm]f$/.test(value.name);
        return [isDensity ? { kind: 'tilde', line, density: value } : { kind: 'increment', line, value }];
      }
      case 'NRFunApp':
        return [{ kind: 'evaluate', line, value: readCall(a, nameOf(b), c as Item[]) }];
      case 'Return':
      case 'ReturnVoid':
        return [{ kind: 'return', line, value: a ? readExpression(a) : undefined }];
      case 'Break':
      case 'Continue':
        return [{ kind: tag === 'Break' ? 'break' : 'continue', line }];
      case 'Reject':
      case 'FatalError': {
        const words = (a as Item[][]).map(([kind, part]) =>
          kind === 'PString' ? textOf(part as string) : readExpression(part),
        );
        return [{ kind: 'reject', line, words }];
      }
      case 'Print':
      case 'Skip':
        return [];
      default:
        throw errorAt(this.lines[line], `gept does not support Stan's ${tag} statements.`);
    }
  }

  private tilde(item: Item, line: number): Statement[] {
    const kind = field(item, 'kind');
    const name = `${nameOf(field(item, 'distribution'))}_${kind[1][0] === 'FnLpmf' ? 'lpmf' : 'lpdf'}`;
    const density = readCall(kind, name, [field(item, 'arg'), ...(field(item, 'args') as Item[])]);
    const bounds = readLimits(field(item, 'truncation'));
    if (!density.isOwn) return [{ kind: 'tilde', line, density, ...bounds }];
    const terms = bounds.lower || bounds.upper ? [density, ownTruncation(density, bounds)] : [density];
    return terms.map((value) => ({ kind: 'increment', line, value }));
  }
}

/** `typedTree` is what stanc3 prints for these lines under `debug-typed-ast`. */
export function readProgram(typedTree: string, lines: readonly SourceLine[]): Program {
  const tree = parseSExpression(typedTree);
  const reader = new Reader(lines);
  const block = (name: string): Statement[] =>
    (field(tree, `${name}block`) as Item[]).flatMap((found) => reader.braced(field(found, 'stmts')));
  block('function');
  return {
    lines,
    functions: reader.functions,
    data: block('data'),
    transformedData: block('transformeddata'),
    parameters: block('parameters'),
    transformedParameters: block('transformedparameters'),
    model: block('model'),
    generatedQuantities: block('generatedquantities'),
  };
}
