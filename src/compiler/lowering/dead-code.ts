/** Removes every statement that no buffer depends on, stores to arrays that are never loaded among them. */
import type { Statement } from './program.js';
import { namesIn } from './statements.js';

/** `arrays` holds the index variables that stand for scratch arrays. */
export function withoutDeadCode(body: readonly Statement[], arrays: { has(id: number): boolean }): Statement[] {
  const enclosing = new Map<Statement, Statement | undefined>();
  /** By name: the statements that give it its content. */
  const sources = new Map<number, Statement[]>();
  const pending: Statement[] = [];
  const survey = (statements: readonly Statement[], parent?: Statement): void => {
    for (const statement of statements) {
      enclosing.set(statement, parent);
      let name = 'id' in statement ? statement.id : undefined;
      if (statement.kind === 'set') name = statement.variable;
      if (statement.kind === 'store') name = statement.at.terms.find(([id]) => arrays.has(id))?.[0];
      if (name !== undefined) sources.set(name, [...(sources.get(name) ?? []), statement]);
      else if (statement.kind !== 'within') pending.push(statement);
      if ('body' in statement) survey(statement.body, statement);
    }
  };
  survey(body);

  const live = new Set<Statement>();
  for (let statement = pending.pop(); statement; statement = pending.pop()) {
    if (live.has(statement)) continue;
    live.add(statement);
    const parent = enclosing.get(statement);
    if (parent) pending.push(parent);
    for (const name of namesIn(statement)) {
      pending.push(...(sources.get(name) ?? []));
      sources.delete(name);
    }
  }

  const sift = (statements: readonly Statement[]): Statement[] =>
    statements
      .filter((each) => live.has(each))
      .map((each) => {
        if (!('body' in each)) return each;
        if (each.kind === 'within' || !each.independent) return { ...each, body: sift(each.body) };
        // A name that a live statement has asked for has left `sources`.
        const totals = each.independent.totals.filter(({ variable }) => !sources.has(variable));
        return { ...each, body: sift(each.body), independent: { totals } };
      });
  return sift(body);
}
