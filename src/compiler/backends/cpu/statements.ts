/** What both emitters need to know of a stage before they print it. */

import type { Statement, Value } from '../../lowering/program.js';
import { allStatements } from '../../lowering/statements.js';
import type { Precision } from '../device.js';

/** The masks under which something is stored. */
export function storeMasks(body: readonly Statement[]): Set<Value> {
  const masks = new Set<Value>();
  for (const statement of allStatements(body)) if (statement.kind === 'storeRecord') masks.add(statement.when);
  return masks;
}

/** How a real is laid out: its fraction's width, its exponent's bias, and the bits of √½. */
export const FLOAT_FORMATS: Record<Precision, { fraction: number; bias: number; rootHalf: bigint }> = {
  f32: { fraction: 23, bias: 127, rootHalf: 0x3f3504f3n },
  f64: { fraction: 52, bias: 1023, rootHalf: 0x3fe6a09e667f3bcdn },
};
