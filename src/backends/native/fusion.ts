/** Chooses the products that join a sum as one fused multiply-add. */
import { allStatements } from '../cpu/statements.js';
import type { Statement, Value } from '../lowering/program.js';

function valuesRead(statement: Statement): readonly Value[] {
  switch (statement.kind) {
    case 'instruction':
      return statement.operands;
    case 'address':
      return [statement.record];
    case 'index':
      return [statement.from];
    case 'variable':
      return [statement.initial];
    case 'set':
    case 'store':
    case 'storeRecord':
    case 'storeFactor':
    case 'storeLaneSum':
      return [statement.value];
    default:
      return [];
  }
}

/**
 * The factors of each product to fuse: one that only a sum uses. A product that is subtracted from is left alone,
 * so that x − max(x) is exactly 0 at the maximum, however large x is.
 */
export function fusedProducts(body: readonly Statement[]): Map<Value, readonly Value[]> {
  const statements = [...allStatements(body)];
  const uses = new Map<Value, number>();
  for (const value of statements.flatMap(valuesRead)) uses.set(value, (uses.get(value) ?? 0) + 1);
  const products = new Map<Value, readonly Value[]>();
  const fused = new Map<Value, readonly Value[]>();
  for (const statement of statements) {
    if (statement.kind !== 'instruction') continue;
    const { op, operands, id } = statement;
    if (op === 'mul' && uses.get(id) === 1) products.set(id, operands);
    const terms = op === 'add' ? operands : op === 'sub' ? operands.slice(1) : [];
    const product = terms.findLast((term) => products.has(term));
    if (product !== undefined) fused.set(product, products.get(product) as readonly Value[]);
  }
  return fused;
}
