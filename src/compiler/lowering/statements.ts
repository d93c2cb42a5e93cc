/** Looking into statements, for the passes over the loop form. */
import type { Index, Statement } from './program.js';

const INDEX_FIELDS = ['at', 'index', 'element', 'tile', 'of', 'count'];
const VALUE_FIELDS = ['address', 'variable', 'record', 'from', 'initial', 'value', 'when', 'offsets'];

/** The values and index variables that a statement names, leaving out its body. */
export function namesIn(statement: { readonly kind: Statement['kind'] }): readonly number[] {
  if ('operands' in statement) return statement.operands as number[];
  if (statement.kind === 'literal') return [];
  const fields: Record<string, unknown> = statement;
  const names = VALUE_FIELDS.filter((name) => name in fields).map((name) => fields[name] as number);
  for (const name of INDEX_FIELDS) for (const [id] of (fields[name] as Index | undefined)?.terms ?? []) names.push(id);
  return names;
}

const isIndex = (field: unknown): field is Index => typeof field === 'object';

export function indicesIn(statement: { readonly kind: Statement['kind'] }): Index[] {
  const fields: Record<string, unknown> = statement;
  return INDEX_FIELDS.map((name) => fields[name]).filter(isIndex);
}

/** A copy of a body with each index changed. */
export const withIndices = (body: readonly Statement[], change: (index: Index) => Index): Statement[] =>
  body.map((statement) => {
    const copy: Record<string, unknown> = { ...statement };
    for (const name of INDEX_FIELDS) if (isIndex(copy[name])) copy[name] = change(copy[name]);
    if ('body' in statement) copy.body = withIndices(statement.body, change);
    return copy as Statement;
  });

/** Every statement, each before those of its body. */
export function allStatements(body: readonly Statement[], found: Statement[] = []): Statement[] {
  for (const statement of body) {
    found.push(statement);
    if ('body' in statement) allStatements(statement.body, found);
  }
  return found;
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
