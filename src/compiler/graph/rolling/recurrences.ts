/** Finds a recurrence that was written as a JavaScript loop, by the nodes that repeat along the graph's longest path. */
import { type Node, topologicalOrder } from '../node.js';
import { substitute } from '../rewrite.js';
import { groupsOf, kindOf, labelled, TooIrregular, usesIn } from './alike.js';
import { isSum, LONG_LIST } from './lists.js';
import { Recurrence } from './steps.js';

/** The fewest steps in one series. Shorter ones are left to be computed again for each row. */
const LEAST_STEPS = 8;
/** How far under a node its role is looked for. */
const ROLE_DEPTH = 4;
const MOST_ROLES_TRIED = 4;
const TRIAL_STEPS = 150;

/** The additions to an accumulator do not count, as they are a list. */
function longestPath(order: readonly Node[], uses: ReadonlyMap<Node, number>): Node[] {
  const counts = (node: Node): boolean => !isSum(node) || (uses.get(node) ?? 0) > 1;
  const depths = new Map<Node, number>();
  const deepest = (nodes: readonly Node[]): Node | undefined =>
    nodes.reduce<Node | undefined>((a, b) => (a && (depths.get(a) ?? 0) >= (depths.get(b) ?? 0) ? a : b), undefined);
  for (const node of order) depths.set(node, (depths.get(deepest(node.inputs) as Node) ?? 0) + Number(counts(node)));
  const path: Node[] = [];
  for (let node = deepest(order); node; node = deepest(node.inputs)) if (counts(node)) path.push(node);
  return path.reverse();
}

/**
 * Several series, such as one for each subject, become one loop that starts afresh at each. Series that begin alike
 * share their first steps, which are left out.
 */
function seriesInTurn(ends: readonly Node[]): Node[] {
  const [seen, isEnd] = [new Set<Node>(), new Set(ends)];
  const metAgain: Node[] = [];
  const series = ends.toReversed().flatMap((last) => {
    if (seen.has(last)) return [];
    const own = topologicalOrder([last], seen);
    for (const { inputs } of own) metAgain.push(...inputs.filter((input) => seen.has(input)));
    for (const node of own) seen.add(node);
    return own.filter((node) => isEnd.has(node));
  });
  const shared = new Set(topologicalOrder(metAgain));
  return series.filter((node) => !shared.has(node));
}

/** The nodes of `path` that have one role, for a few roles that repeat. Each such node may end a step. */
function endsByRole(order: readonly Node[], path: readonly Node[], roleOf: (node: Node) => unknown): Node[][] {
  const repeated = groupsOf(path, roleOf).filter(({ length }) => length >= LEAST_STEPS);
  // Roles that come equally often are places in the same step.
  const different = repeated.filter(({ length }, i) => i === 0 || length < 0.97 * repeated[i - 1].length);
  return different.slice(0, MOST_ROLES_TRIED).flatMap((onPath) => {
    const role = roleOf(onPath[0]);
    const all = order.filter((node) => roleOf(node) === role);
    return all.length < 1.5 * onPath.length ? [onPath] : [onPath, seriesInTurn(all)];
  });
}

/** A node's role is told by the parameters that it uses, or else by what lies under it. */
function* candidateEnds(order: readonly Node[]): Generator<Node[][]> {
  const uses = usesIn(order);
  const path = longestPath(order, uses);
  if (path.length < LEAST_STEPS) return;
  const sharedId = (input: Node) =>
    input.op !== 'constant' && (uses.get(input) ?? 0) >= path.length / 50 + LEAST_STEPS ? input.id : '';
  yield endsByRole(order, path, (node) => `${kindOf(node)} ${node.inputs.map(sharedId)}`);
  let roles = new Map<Node, number>();
  for (let depth = 0; depth < ROLE_DEPTH; depth++) roles = labelled(order, roles);
  yield endsByRole(order, path, (node) => roles.get(node));
}

function recurrenceAt(order: readonly Node[], ends: readonly Node[]): Recurrence | undefined {
  try {
    return new Recurrence(order, ends);
  } catch (error) {
    if (error instanceof TooIrregular) return undefined;
    throw error;
  }
}

/** The candidates, by how many nodes their first steps promise to save in all. */
function rankedEnds(order: readonly Node[]): Node[][] {
  const ranked: { ends: Node[]; saving: number }[] = [];
  for (const family of candidateEnds(order)) {
    let isRegular = false;
    for (const ends of family.filter(({ length }) => length >= LONG_LIST)) {
      const first = ends.slice(0, TRIAL_STEPS);
      const trial = recurrenceAt(topologicalOrder(first), first);
      if (!trial) continue;
      ranked.push({ ends, saving: ends.length * (trial.stepOf.size / first.length - trial.size / 8) });
      isRegular ||= !trial.hasBranches;
    }
    if (isRegular) break;
  }
  return ranked.sort((a, b) => b.saving - a.saving).map(({ ends }) => ends);
}

/** Rolls up the recurrence that saves most. The outputs come back as they are if there is none. */
export function rollRecurrence(outputs: readonly Node[], order: readonly Node[]): Node[] {
  for (const ends of rankedEnds(order)) {
    // What follows the loop may look like one more step.
    const recurrence = recurrenceAt(order, ends) ?? recurrenceAt(order, ends.slice(0, -2));
    if (!recurrence) continue;
    const { stepOf } = recurrence;
    const read = [...outputs, ...order.flatMap((node) => (stepOf.has(node) ? [] : node.inputs))];
    const wanted = [...new Set(read.filter((node) => stepOf.has(node)))];
    if (recurrence.computes(wanted)) return substitute(outputs, recurrence.results(wanted));
  }
  return [...outputs];
}
