/** Finds long sums and long lists of nodes, as a loop over rows leaves them, and computes their rows together. */
import { constantNode, isConstant } from '../constants.js';
import { add, mul, neg, operandsOf } from '../elementwise.js';
import { broadcast, reshape, transpose } from '../movement.js';
import { type Node, type NodeOf, topologicalOrder } from '../node.js';
import { postorder } from '../passes/traverse.js';
import { reduce } from '../reduction.js';
import { rebuild } from '../rewrite.js';
import { range, sameShape } from '../shape.js';
import { groupsOf, labelled, usesIn } from './alike.js';
import { batched } from './batch.js';

/** The fewest rows that make a list. */
export const LONG_LIST = 32;
/** Rows of one structure are computed apart from the others if they are this share of a sum. */
const OWN_BATCH_SHARE = 0.2;

export const isSum = (node: Node): boolean => node.op === 'elementwise' && (node.fn === 'add' || node.fn === 'sub');

/** The terms of a sum, with how many times each is added. */
type Terms = Map<Node, number>;

class ListRoller {
  /** Equal for nodes that differ only in their data. */
  private readonly structures: Map<Node, number>;
  private readonly uses: Map<Node, number>;
  /** For each sum, how many terms it has in all. */
  private readonly lengths = new Map<Node, number>();
  /** Sums that add up like terms, as an inner loop does. */
  private readonly runs = new Set<Node>();
  /** What has been tried already. */
  private readonly settled = new Set<Node>();

  constructor(order: readonly Node[]) {
    this.structures = labelled(order);
    this.uses = usesIn(order);
    for (const node of order.filter(isSum)) {
      const [a, b] = node.inputs;
      this.lengths.set(node, this.lengthOf(a) + this.lengthOf(b));
      if (this.structures.get(a) === this.structures.get(b) || this.runs.has(a)) this.runs.add(node);
    }
  }

  /** The node in rolled form, if it is a list that has one. */
  rolled(node: Node): Node | undefined {
    if (this.settled.has(node) || !this.structures.has(node)) return undefined;
    if ((this.lengths.get(node) ?? 0) >= LONG_LIST) return this.sum(this.termsOf(node), node);
    const isLong = (list: Node): boolean => list.op === 'concat' && list.inputs.length >= LONG_LIST;
    if (node.op === 'reduce' && node.reducer === 'sum' && node.shape.length === 1 && isLong(node.inputs[0])) {
      const { inputs } = node.inputs[0];
      const terms = new Map(groupsOf(inputs, (part) => part).map((same) => [same[0], same.length]));
      if (inputs.every(({ shape }) => shape[0] === 1)) return this.sum(terms, node);
    }
    return isLong(node) ? this.list(node as NodeOf<'concat'>) : undefined;
  }

  /** As a part of a larger sum. A running total that is used on the way is a recurrence, and counts as one term. */
  private lengthOf(node: Node): number {
    return this.uses.get(node) === 1 ? (this.lengths.get(node) ?? 1) : 1;
  }

  /** Follows the accumulator down. What one row adds is left whole, so that its parts cancel before they are summed. */
  private termsOf(total: Node): Terms {
    const terms: Terms = new Map();
    const seen = new Set<number | undefined>();
    const pending = [{ node: total, sign: 1, isAccumulator: true }];
    for (let top = pending.pop(); top; top = pending.pop()) {
      const { node, sign, isAccumulator } = top;
      const structure = this.structures.get(node);
      const opens = this.lengthOf(node) >= LONG_LIST || this.runs.has(node) || (isAccumulator && !seen.has(structure));
      if (node !== total && !(opens && this.lengthOf(node) > 1)) {
        // Cancelling a term against itself would hide its NaN.
        const [term, count] = sign * (terms.get(node) ?? 0) < 0 ? [neg(node), -sign] : [node, sign];
        terms.set(term, (terms.get(term) ?? 0) + count);
        seen.add(structure);
        continue;
      }
      this.settled.add(node);
      const parts = node.inputs.map((part, k) => ({
        node: part,
        sign: k === 1 && operandsOf(node, 'sub') ? -sign : sign,
      }));
      const isSecondLonger =
        this.lengthOf(parts[1].node) > this.lengthOf(parts[0].node) && this.lengthOf(parts[1].node) >= LONG_LIST / 4;
      if (isSecondLonger) parts.reverse();
      pending.push({ ...parts[0], isAccumulator }, { ...parts[1], isAccumulator: false });
    }
    return new Map([...terms].sort(([a], [b]) => a.id - b.id));
  }

  private sum(terms: Terms, total: Node): Node | undefined {
    const varying = [...terms.keys()].filter((term) => !isConstant(term));
    const alike = groupsOf(varying, (term) => this.structures.get(term));
    const common = alike.filter((rows) => rows.length >= OWN_BATCH_SHARE * varying.length);
    const others = alike
      .slice(common.length)
      .flat()
      .sort((a, b) => a.id - b.id);
    const parts: Node[] = [];
    const left = [...terms.keys()].filter(isConstant);
    const groups = [...common, ...groupsOf(others, ({ shape }) => String(shape))];
    for (const rows of groups) {
      const batch = batched(rows, (stack) => this.settled.add(stack));
      const weights = rows.map((row) => terms.get(row) as number);
      if (batch) {
        const weighted = mul(
          batch,
          constantNode(
            weights,
            batch.shape.map((length, axis) => (axis === 0 ? length : 1)),
          ),
        );
        parts.push(reshape(reduce('sum', weighted, [0]), rows[0].shape));
      } else {
        // Rows that are too unlike as a whole may still fall into a few kinds.
        const kinds = groupsOf(rows, (term) => this.structures.get(term));
        if (kinds.length > 1 && kinds.length <= rows.length / 4) groups.push(...kinds);
        else for (const row of rows) left.push(row);
      }
    }
    if (parts.length === 0 && left.length >= LONG_LIST / 2) return undefined;
    const addTerm = (sum: Node | number, term: Node): Node => add(sum, mul(term, terms.get(term) as number));
    const sum = parts.reduce(add, left.reduce<Node | number>(addTerm, 0));
    return typeof sum === 'number' ? undefined : broadcast(sum, total.shape);
  }

  private list({ inputs, axis, shape }: NodeOf<'concat'>): Node | undefined {
    if (!inputs.every((part) => sameShape(part.shape, inputs[0].shape))) return undefined;
    const batch = batched(inputs, (stack) => this.settled.add(stack));
    return (
      batch &&
      reshape(
        transpose(
          batch,
          range(shape.length + 1)
            .slice(1)
            .toSpliced(axis, 0, 0),
        ),
        shape,
      )
    );
  }
}

/** Rolls up the outermost lists. Those within their rows are left for another pass. */
export function rollLists(outputs: readonly Node[], order: readonly Node[]): Node[] {
  const roller = new ListRoller(order);
  const rolled = new Map<Node, Node>();
  const needs = (node: Node): readonly Node[] => {
    const better = roller.rolled(node);
    // What is built from the node itself cannot replace it.
    if (!better || topologicalOrder([better], { has: ({ id }) => id < node.id }).includes(node)) return node.inputs;
    rolled.set(node, better);
    return [better];
  };
  const needed = postorder(outputs, needs);
  if (rolled.size === 0) return [...outputs];
  const successors = new Map<Node, Node>();
  const successor = (node: Node): Node => successors.get(node) as Node;
  for (const node of needed) {
    const better = rolled.get(node);
    successors.set(node, better ? successor(better) : rebuild(node, node.inputs.map(successor)));
  }
  return outputs.map(successor);
}
