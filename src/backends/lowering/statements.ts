/** Looking into statements, for the passes over the loop form. */
import type { Index, Statement } from './program.js';

const INDEX_FIELDS = ['at', 'index', 'element', 'tile', 'of', 'count'];
const VALUE_FIELDS = ['address', 'variable', 'record', 'from', 'initial', 'value', 'when'];

const indexEntries = (statement: object): [string, Index][] =>
  Object.entries(statement).filter(([name, field]) => INDEX_FIELDS.includes(name) && typeof field === 'object');

/** The values and index variables that a statement names, leaving out its body. */
export function namesIn(statement: { readonly kind: Statement['kind'] }): number[] {
  if ('operands' in statement) return statement.operands as number[];
  if (statement.kind === 'literal') return [];
  const values = Object.entries(statement).flatMap(([name, field]) => (VALUE_FIELDS.includes(name) ? [field] : []));
  const variables = indexEntries(statement).flatMap(([, { terms }]) => terms.map(([id]) => id));
  return [...(values as unknown as number[]), ...variables];
}

/** Every statement, each before those of its body. */
export function* allStatements(body: readonly Statement[]): Generator<Statement> {
  for (const statement of body) {
    yield statement;
    if ('body' in statement) yield* allStatements(statement.body);
  }
}

const STEPS_OF_UNKNOWN_LOOP = 4;

/** Roughly the instructions that a body executes. */
export function costOf(body: readonly Statement[]): number {
  let cost = 0;
  for (const statement of body) {
    if (statement.kind === 'loop') {
      const { offset, terms } = statement.count;
      cost += Math.max(offset, terms.length > 0 ? STEPS_OF_UNKNOWN_LOOP : 0) * costOf(statement.body);
    } else cost += statement.kind === 'within' ? costOf(statement.body) : 1;
  }
  return cost;
}
