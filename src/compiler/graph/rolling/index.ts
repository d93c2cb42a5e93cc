/**
 * A JavaScript loop leaves a copy of its body in the graph for each pass, and the compiled code would be as long. This
 * rolls the copies up again: independent rows into operations on columns, and recurrences into loops.
 */
import { type Node, topologicalOrder } from '../node.js';
import { rollLists } from './lists.js';
import { rollRecurrence } from './recurrences.js';

/** Smaller graphs compile quickly as they are. */
const LARGE = { forLists: 300, forRecurrences: 600 };
/** Each pass takes one level of nesting, or one recurrence. */
const MOST_PASSES = 12;

/** The same function, rounding apart, in fewer nodes. */
export function rollUp(outputs: readonly Node[]): Node[] {
  let current = [...outputs];
  const isSame = (rolled: Node[]): boolean => rolled.every((node, i) => node === current[i]);
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const order = topologicalOrder(current);
    if (order.length < LARGE.forLists) break;
    let rolled = rollLists(current, order);
    if (isSame(rolled) && order.length >= LARGE.forRecurrences) rolled = rollRecurrence(current, order);
    if (isSame(rolled)) break;
    current = rolled;
  }
  return current;
}
