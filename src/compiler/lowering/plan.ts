/**
 * Fusion. Cuts a graph into jobs, each a nest of loops that leaves its result in scratch or, if it is one number, in a
 * value. Every other node is inlined: its elements are computed where they are used.
 */
import { loopInputs } from '../graph/loop.js';
import type { Node } from '../graph/node.js';
import { stableOrder } from '../graph/passes/traverse.js';
import { type Shape, sameShape, sizeOf, withoutOnes } from '../graph/shape.js';
import { isStretch } from '../graph/stretches.js';
import type { Point } from './indices.js';
import { findOverlays, type Layer } from './overlays.js';
import { type Piece, piecesOf } from './pieces.js';
import type { Value } from './program.js';
import { isView, type Traits, traitsOf, weightOf } from './traits.js';

/** Something to do with each element of a node. */
export interface Output {
  readonly node: Node;
  /** Whether it changes what the graph reads, and so must wait for every job that is not late. */
  readonly late?: boolean;
  put(at: Point, value: Value): void;
}

/** A sweep visits each element of `node` once, and may share its loops with other sweeps of the same shape. */
type Task =
  | { kind: 'keep' | 'other'; node: Node }
  | { kind: 'overlay'; node: Node; layers: readonly Layer[] }
  | { kind: 'piece'; node: Node; piece: Piece; whole: Node }
  | { kind: 'total'; node: Node; whole: Node }
  | { kind: 'output'; node: Node; output: Output };

export type Job = Task & {
  /** The shape of its loops, if it is a sweep. */
  readonly sweep?: Shape;
  /** The nodes it takes from other jobs or from outside; true where a sweep takes only the element it is at. */
  readonly reads: Map<Node, boolean>;
  weight: number;
};

/** The node that a job gives, in whole or in part. */
export const resultOf = (job: Job): Node | undefined =>
  job.kind === 'output' ? undefined : 'whole' in job ? job.whole : job.node;

interface Use {
  readonly job: Job;
  /** Names the way from the job's loops to the node's elements. It is empty if they are in step. */
  readonly path: string;
  /** Whether elements are taken more than once: by broadcasting, or by the steps of a loop. */
  readonly repeats?: 'broadcast' | 'loop';
  readonly depth: number;
}

/** Arrays this large, such as x − means, cost more to keep than to compute again from their smaller inputs. */
const REBUILT = { size: 48, cost: 4, costInLoop: 1 };
/** Bounds the recursion that evaluates an inlined expression. */
const DEEPEST = 200;

/** How `node` takes its input number `position`, given how it is used itself. */
function passedOn(node: Node, position: number, use: Use): Use {
  const input = node.inputs[position];
  const depth = use.depth + 1;
  const sameLayout = sameShape(withoutOnes(input.shape), withoutOnes(node.shape));
  if (sameLayout && (node.op === 'elementwise' || node.op === 'reshape')) return { ...use, depth };
  const spreads = node.op === 'gather' || sizeOf(input.shape) < sizeOf(node.shape);
  const step = node.op === 'elementwise' ? `[${node.shape}]` : `#${node.id}`;
  return { job: use.job, path: use.path + step, repeats: spreads ? 'broadcast' : use.repeats, depth };
}

/** Decides from all its uses whether a node, whose elements can be computed one by one, needs no job of its own. */
function inliningRule(order: readonly Node[], roots: readonly Node[], traitsAt: (node: Node) => Traits) {
  const inputsOf = (test: (node: Node) => boolean): Node[] => order.filter(test).flatMap(({ inputs }) => inputs);
  const consumed = new Set([...roots, ...inputsOf((node) => !isView(node) || node.op === 'broadcast')]);
  // Two computations of one number may round differently, if only one of them is fused into a multiply-add.
  const compared = new Set(
    inputsOf((node) =>
      node.op === 'reduce' ? node.reducer !== 'sum' : node.op === 'elementwise' && node.fn === 'equal',
    ),
  );
  return (node: Node, uses: readonly Use[]): boolean => {
    const { remote, rebuildCost } = traitsAt(node);
    const size = sizeOf(node.shape);
    if (remote) return !consumed.has(node);
    if (size === 1 || uses.some(({ depth }) => depth > DEEPEST)) return false;
    const onlyLoads = node.op === 'gather' ? rebuildCost === 0 : node.op !== 'elementwise';
    if (onlyLoads || (uses.length === 1 && !uses[0].repeats)) return true;
    if (size < REBUILT.size || compared.has(node) || uses.some(({ repeats }) => repeats === 'broadcast')) return false;
    return rebuildCost <= (uses.some(({ repeats }) => repeats) ? REBUILT.costInLoop : REBUILT.cost);
  };
}

/** The jobs that give `outputs`, in an order that works. `traits` holds the nodes given from outside, and gains the rest. */
export function planJobs(
  outputs: readonly Output[],
  traits: Map<Node, Traits>,
  stridesOf: (shape: Shape) => readonly number[],
): Job[] {
  const given = new Set(traits.keys());
  const roots = outputs.map(({ node }) => node);
  const reached = stableOrder(roots, given);
  const order = reached.filter((node) => !given.has(node));
  const traitsAt = (node: Node): Traits => traits.get(node) as Traits;
  for (const node of order) traits.set(node, traitsOf(node, node.inputs.map(traitsAt)));
  // Of a stretch's indices only the first is computed, so they are neither kept nor weighed.
  const free = new Set(order.filter(isStretch).map(({ inputs }) => inputs[1]));
  const isWorthInlining = inliningRule(order, roots, traitsAt);
  const isInlined = (node: Node, uses: readonly Use[]): boolean => free.has(node) || isWorthInlining(node, uses);
  const overlays = findOverlays(order, roots);

  const jobs: Job[] = [];
  const uses = new Map<Node, Use[]>();
  const addUse = (node: Node, use: Use): void => {
    const known = uses.get(node) ?? [];
    uses.set(node, known);
    if (!known.some(({ job, path }) => job === use.job && path === use.path)) known.push(use);
  };
  const addJob = (task: Task): Use => {
    const sweep = task.kind === 'other' || task.kind === 'overlay' ? undefined : withoutOnes(task.node.shape);
    const job = { ...task, sweep, reads: new Map(), weight: 1 };
    jobs.push(job);
    return { job, path: '', depth: 0 };
  };
  const inline = (node: Node, use: Use): void => {
    if (!free.has(node)) use.job.weight += weightOf(node);
    for (const [position, input] of node.inputs.entries()) addUse(input, passedOn(node, position, use));
  };
  const markRead = (node: Node): void => {
    for (const { job, path } of uses.get(node) ?? []) job.reads.set(node, path === '' && job.reads.get(node) !== false);
  };

  const isElemental = (node: Node): boolean =>
    node.op === 'gather'
      ? traitsAt(node.inputs[1]).uniform
      : isView(node) || node.op === 'read' || node.op === 'elementwise';

  const keep = (node: Node): void => {
    if (overlays.has(node)) {
      const layers = overlays.layersOf(node);
      const use = addJob({ kind: 'overlay', node, layers });
      for (const [i, layer] of layers.entries()) addUse(layer.node, { ...use, path: `${i}` });
    } else if (isElemental(node)) inline(node, addJob({ kind: 'keep', node }));
    else if (node.op === 'concat') {
      for (const piece of piecesOf({ node, offset: 0, strides: stridesOf(node.shape) }, given).reverse()) {
        addUse(piece.node, addJob({ kind: 'piece', node: piece.node, piece, whole: node }));
      }
    } else if (node.op === 'reduce' && sizeOf(node.shape) === 1) {
      addUse(node.inputs[0], addJob({ kind: 'total', node: node.inputs[0], whole: node }));
    } else {
      const use = addJob({ kind: 'other', node });
      const readOnce = node.op === 'loop' ? 1 + loopInputs(node).initial.length : Number(readsOnce(node));
      node.inputs.forEach((input, position) => {
        const repeats = position < readOnce ? undefined : node.op === 'loop' ? 'loop' : 'broadcast';
        addUse(input, { ...use, path: `${position}`, repeats });
      });
    }
  };

  for (const output of outputs.toReversed()) addUse(output.node, addJob({ kind: 'output', node: output.node, output }));
  for (const node of order.reverse()) {
    const all = uses.get(node);
    if (!all || node.op === 'constant') continue;
    if (isElemental(node) && !overlays.has(node) && isInlined(node, all)) for (const use of all) inline(node, use);
    else {
      markRead(node);
      keep(node);
    }
  }
  for (const node of reached) if (given.has(node)) markRead(node);
  return jobs.reverse();
}

/** Whether a job that is not a sweep takes each element of its first input only once. */
const readsOnce = ({ op }: Node): boolean => op === 'reduce' || op === 'cholesky';
