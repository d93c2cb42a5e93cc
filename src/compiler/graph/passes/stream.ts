/**
 * Streams long data. Reductions over one long axis become a loop over chunks of it, with all the work that leads to
 * them inside, so that no array as long as the data is ever kept.
 */
import { filled } from '../constants.js';
import { add, apply, select, sub } from '../elementwise.js';
import { bodyOf, resultsOf } from '../loop.js';
import { broadcast, scatterAdd, sliceAxis, transpose } from '../movement.js';
import { dependents, internedNode, type Node } from '../node.js';
import { rebuild, substitute } from '../rewrite.js';
import { range, sizeOf } from '../shape.js';
import { eachRegion, stableOrder } from './traverse.js';

export interface Streaming {
  /** The shortest axis to stream if only constants are cut up, and otherwise: a network's layers are better left whole. */
  readonly ofConstants: number;
  readonly ofAnything: number;
  /** The best length of a chunk, and what any other must be a multiple of. */
  readonly chunk: number;
  readonly unit: number;
  /** Whether the loop is marked so that threads can share its steps out. */
  readonly shared?: boolean;
}

const BY_ITEMS = { ofConstants: 256, ofAnything: 2048, chunk: 48, unit: 1 };

/** By what the lanes hold. An item alone keeps a number where a tile of items keeps a vector, so more fit in the cache. */
export const STREAMING = {
  items: BY_ITEMS,
  elements: { ofConstants: 4096, ofAnything: 32768, chunk: 256, unit: 64 },
  teams: { ...BY_ITEMS, chunk: 1, shared: true },
} satisfies Record<string, Streaming>;

/** A node, cut along one of its axes. */
type Cut = readonly [node: Node, axis: number];

/** For each input, the axis that becomes `axis`, or −1 if a chunk needs all of it. Undefined if chunks are not separate. */
export function inputAxes([node, axis]: Cut): number[] | undefined {
  const { inputs, shape } = node;
  const spans = (input: Node, along = axis): boolean => input.shape[along] === shape[axis];
  switch (node.op) {
    case 'elementwise':
    case 'broadcast':
    case 'reduce':
      return inputs.map((input) => (spans(input) ? axis : -1));
    case 'reshape': {
      const before = sizeOf(shape.slice(0, axis));
      const from = inputs[0].shape.findIndex((_, i, all) => spans(inputs[0], i) && sizeOf(all.slice(0, i)) === before);
      return from < 0 ? undefined : [from];
    }
    case 'transpose':
      return [node.order[axis]];
    case 'slice':
    case 'embed':
      return spans(inputs[0]) && node.steps[axis] === 1 ? [axis] : undefined;
    case 'concat':
      return node.axis === axis ? undefined : inputs.map(() => axis);
    case 'gather':
      return axis === 0 ? [-1, 0] : [axis, -1];
    case 'scatterAdd':
      return axis === 0 ? undefined : [axis, -1];
    case 'solveTriangular':
      return axis === 0 ? undefined : [-1, axis];
    default:
      return undefined;
  }
}

/** The inputs of a node that ends a long axis, cut along it. */
function longInputs(node: Node): Cut[] {
  const [input] = node.inputs;
  const axes = node.op === 'reduce' ? node.axes : node.op === 'scatterAdd' ? [0] : [];
  const [axis] = axes.toSorted((a, b) => input.shape[b] - input.shape[a]);
  const isLong = axis !== undefined && input.shape[axis] >= BY_ITEMS.ofConstants;
  return isLong && node.shape.every((n) => n < input.shape[axis]) ? node.inputs.map((each) => [each, axis]) : [];
}

const keyOf = ([node, axis]: Cut): string => `${node.id} ${axis}`;

/** All the cuts that the roots need. */
function cutsBelow(roots: readonly Cut[]): Cut[] {
  const found = new Map(roots.map((cut) => [keyOf(cut), cut]));
  for (const cut of found.values()) {
    inputAxes(cut)?.forEach((axis, i) => {
      const below: Cut = [cut[0].inputs[i], axis];
      if (axis >= 0) found.set(keyOf(below), below);
    });
  }
  return [...found.values()];
}

const leavesOf = (sinks: readonly Node[]): Cut[] =>
  cutsBelow(sinks.flatMap(longInputs)).filter((cut) => !inputAxes(cut));

const lengthOf = (sink: Node): number => longInputs(sink).map(([input, axis]) => input.shape[axis])[0] ?? 0;

const isSink = (node: Node, { ofConstants, ofAnything }: Streaming): boolean =>
  lengthOf(node) >= ofAnything ||
  (lengthOf(node) >= ofConstants && leavesOf([node]).every(([{ op }]) => op === 'constant'));

/**
 * The length of a chunk of an axis of `whole` entries. Each chunk's sums by group are cleared and added up, so it has more
 * entries than there are groups. One that divides the axis saves a second copy of the code.
 */
function chunkLength(whole: number, scatters: readonly Node[], { chunk, unit }: Streaming): number {
  const groups = scatters.reduce(
    (most, { inputs, shape }) => Math.max(most, inputs[0].shape[0] === whole ? shape[0] : 0),
    0,
  );
  const best = Math.ceil(Math.max(chunk, 2 * groups) / unit);
  const near = range(Math.floor(1.5 * best) + 1).map((i) => Math.ceil(best / 2) + i);
  return (
    unit * (near.sort((a, b) => Math.abs(a - best) - Math.abs(b - best)).find((n) => whole % (n * unit) === 0) ?? best)
  );
}

/** The sinks over one chunk of `length` entries, given that chunk of each leaf. */
function overChunk(sinks: readonly Node[], length: number, leaves: readonly Node[]): Node[] {
  const chunks = new Map(leavesOf(sinks).map((cut, i) => [keyOf(cut), leaves[i]]));
  const chunkOf = (cut: Cut): Node => (cut[1] < 0 ? cut[0] : (chunks.get(keyOf(cut)) as Node));
  for (const cut of cutsBelow(sinks.flatMap(longInputs)).sort(([a], [b]) => a.id - b.id)) {
    const [node, axis] = cut;
    const inputs = inputAxes(cut)?.map((from, i) => chunkOf([node.inputs[i], from]));
    const shape = node.shape.with(axis, length);
    if (inputs)
      chunks.set(
        keyOf(cut),
        node.op === 'broadcast' ? broadcast(inputs[0], shape) : rebuild({ ...node, shape }, inputs),
      );
  }
  return sinks.map((sink) => {
    const inputs = longInputs(sink).map(chunkOf);
    return sink.op === 'scatterAdd' ? scatterAdd(inputs[0], inputs[1], sink.shape[0]) : rebuild(sink, inputs);
  });
}

/** The same leaf. If it is a table, it is stored with the long axis last, so that neighbouring entries are neighbours. */
function withAxisLast([leaf, axis]: Cut): Cut {
  const { op, shape, type } = leaf;
  if (op !== 'constant' || sizeOf(shape.slice(axis + 1)) === 1) return [leaf, axis];
  const order = [...range(shape.length).toSpliced(axis, 1), axis];
  const back = range(shape.length).map((each) => order.indexOf(each));
  return [internedNode({ op: 'transpose', order: back }, [transpose(leaf, order)], shape, type), axis];
}

/** The first `count` chunks of a leaf, stacked. These views are not folded, which would copy the data. */
function stackedChunks([leaf, axis]: Cut, count: number, length: number): Node {
  const { shape, type } = leaf;
  const window = { starts: shape.map(() => 0), steps: shape.map(() => 1) };
  const used = internedNode({ op: 'slice', ...window }, [leaf], shape.with(axis, count * length), type);
  const split = internedNode({ op: 'reshape' }, [used], shape.toSpliced(axis, 1, count, length), type);
  const order = [axis, ...range(shape.length + 1).toSpliced(axis, 1)];
  return internedNode({ op: 'transpose', order }, [split], [count, ...shape.with(axis, length)], type);
}

const adds = (sink: Node): boolean => sink.op !== 'reduce' || sink.reducer === 'sum';

const combined = (sink: Node, total: Node, part: Node): Node => {
  if (adds(sink)) return add(total, part);
  return sink.op === 'reduce' && sink.reducer === 'peak'
    ? select(apply('less', total, part), part, total)
    : apply('max', total, part);
};

/** Sinks of one length, none of which needs another. Single sums, such as log likelihoods, are compensated (Kahan). */
function streamed(sinks: readonly Node[], length: number, { shared }: Streaming): Node[] {
  const whole = lengthOf(sinks[0]);
  const [count, left] = [Math.floor(whole / length), whole % length];
  const leaves = leavesOf(sinks);
  const initial = [
    ...sinks.map((sink) => filled(sink.shape, adds(sink) ? 0 : -Infinity)),
    ...sinks.map(({ shape }) => filled(shape, 0)),
  ];
  const sequences = leaves.map((leaf) => stackedChunks(shared ? withAxisLast(leaf) : leaf, count, length));
  const setup = { count, initial, sequences };
  const body = bodyOf(setup, (carries, slices) => {
    const next = [...carries];
    overChunk(sinks, length, slices).forEach((part, i) => {
      const [sink, total, excess] = [sinks[i], carries[i], carries[sinks.length + i]];
      const isCompensated = adds(sink) && sizeOf(sink.shape) === 1;
      const term = isCompensated ? sub(part, excess) : part;
      next[i] = combined(sink, total, term);
      if (isCompensated) next[sinks.length + i] = select(apply('isFinite', next[i]), sub(sub(next[i], total), term), 0);
    });
    return { next };
  });
  const reducers = [...sinks, ...sinks].map((sink) => (sink.op === 'reduce' ? sink.reducer : 'sum'));
  const { final } = resultsOf(setup, shared ? { ...body, reducers } : body);
  if (left === 0) return final.slice(0, sinks.length);
  const tails = leaves.map(([leaf, axis]) => sliceAxis(leaf, axis, whole - left, left));
  return overChunk(sinks, left, tails).map((part, i) => combined(sinks[i], final[i], part));
}

function streamRegion(outputs: readonly Node[], outside: ReadonlySet<Node>, streaming: Streaming): Node[] {
  const order = stableOrder(outputs, outside).filter((node) => !outside.has(node));
  const scatters = order.filter(({ op }) => op === 'scatterAdd');
  const chunkOf = (sink: Node): number => chunkLength(lengthOf(sink), scatters, streaming);
  const sinks = order.filter((node) => isSink(node, streaming) && 2 * chunkOf(node) < lengthOf(node));
  if (sinks.length === 0) return [...outputs];
  const waiting = dependents(order, sinks);
  const ready = sinks.filter(
    (sink) => lengthOf(sink) === lengthOf(sinks[0]) && !sink.inputs.some((input) => waiting.has(input)),
  );
  const replacements = new Map(streamed(ready, chunkOf(ready[0]), streaming).map((node, i) => [ready[i], node]));
  return streamRegion(substitute(outputs, replacements), outside, streaming);
}

export const streamLongAxes = (outputs: readonly Node[], streaming: Streaming = BY_ITEMS): Node[] =>
  eachRegion(outputs, (roots, outside) => streamRegion(roots, outside, streaming));
