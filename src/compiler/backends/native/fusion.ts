/** Chooses the products that join a sum as one fused multiply-add. */

import type { Statement, Value } from '../../lowering/program.js';
import { allStatements, namesIn } from '../../lowering/statements.js';

/**
 * The factors of each product to fuse: one that only a sum in its own body uses, which unrolling cannot change. A product
 * that is subtracted from is left alone, so that x − max(x) is exactly 0 at the maximum, however large x is.
 */
export function fusedProducts(body: readonly Statement[]): Map<Value, readonly Value[]> {
  const statements = allStatements(body);
  const uses = new Map<Value, number>();
  for (const statement of statements)
    for (const value of namesIn(statement)) uses.set(value, (uses.get(value) ?? 0) + 1);
  const fused = new Map<Value, readonly Value[]>();
  for (const own of [body, ...statements.filter((each) => 'body' in each).map((each) => each.body)]) {
    const products = new Map<Value, readonly Value[]>();
    for (const statement of own) {
      if (statement.kind !== 'instruction') continue;
      const { op, operands, id } = statement;
      if (op === 'mul' && uses.get(id) === 1) products.set(id, operands);
      const terms = op === 'add' ? operands : op === 'sub' ? operands.slice(1) : [];
      const product = terms.findLast((term) => products.has(term));
      if (product !== undefined) fused.set(product, products.get(product) as readonly Value[]);
    }
  }
  return fused;
}
