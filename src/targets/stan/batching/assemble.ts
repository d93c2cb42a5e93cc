/** Makes one node of an array of numbers and references, with as little movement as its pattern allows. */
import * as graph from '../../../compiler/graph/index.js';
import { type Node, range, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { flatten } from '../../vectors.js';
import { extract } from './extract.js';
import { isReference, offsetOf, sourceOf } from './references.js';

export interface Source {
  readonly node: Node;
  /** A cheaper node for the elements from `start` on: the last step of a loop. */
  readonly tail?: { readonly start: number; readonly node: Node };
}

export type Sources = readonly Source[];

const CONSTANT = -1;
const originOf = (x: number): number => (isReference(x) ? sourceOf(x) : CONSTANT);

/** More pieces than this are put in order by one gather. */
const MOST_PIECES = 12;

/** `length` entries along an axis. */
function part(elements: Float64Array, shape: Shape, axis: number, start: number, length: number): Float64Array {
  const [outer, inner] = [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis + 1))];
  const taken = new Float64Array(outer * length * inner);
  for (let block = 0, to = 0; block < outer; block++) {
    const from = (block * shape[axis] + start) * inner;
    for (let i = 0; i < length * inner; i++) taken[to++] = elements[from + i];
  }
  return taken;
}

/** The entries along an axis that differ from the one before, by `key`: no more than `most` of them. */
function changesAlong(elements: Float64Array, shape: Shape, axis: number, most: number, key = (x: number) => x) {
  const [length, inner] = [shape[axis], sizeOf(shape.slice(axis + 1))];
  const differs = (entry: number): boolean => {
    for (let start = entry * inner; start < elements.length; start += length * inner) {
      for (let i = start; i < start + inner; i++)
        if (!Object.is(key(elements[i]), key(elements[i - inner]))) return true;
    }
    return false;
  };
  const changes: number[] = [];
  for (let entry = 1; entry < length && changes.length < most; entry++) if (differs(entry)) changes.push(entry);
  return changes;
}

/** The sources that some elements use, end to end after their numbers, and the place of each element there. */
export function pooled(elements: Float64Array, sources: Sources): { pool: Node; places: Float64Array } {
  const numbers = new Map<number, number>();
  const ranges = new Map<number, { low: number; high: number; start: number }>();
  for (const x of elements) {
    const known = isReference(x) ? ranges.get(sourceOf(x)) : undefined;
    if (known) [known.low, known.high] = [Math.min(known.low, offsetOf(x)), Math.max(known.high, offsetOf(x))];
    else if (isReference(x)) ranges.set(sourceOf(x), { low: offsetOf(x), high: offsetOf(x), start: 0 });
    else if (!numbers.has(x)) numbers.set(x, numbers.size);
  }
  const pieces = [graph.constantNode([...numbers.keys()], [numbers.size])];
  let end = numbers.size;
  for (const [id, used] of ranges) {
    pieces.push(graph.sliceAxis(flatten(sources[id].node), 0, used.low, used.high - used.low + 1));
    used.start = end - used.low;
    end += used.high - used.low + 1;
  }
  const places = elements.map((x) =>
    isReference(x) ? (ranges.get(sourceOf(x))?.start as number) + offsetOf(x) : (numbers.get(x) as number),
  );
  return { pool: graph.concat(pieces, 0), places };
}

function fromOneSource(elements: Float64Array, shape: Shape, { node, tail }: Source): Node {
  const offsets = new Int32Array(elements.length);
  for (let i = 0; i < offsets.length; i++) offsets[i] = offsetOf(elements[i]);
  if (!tail || offsets.some((offset) => offset < tail.start)) return extract(node, offsets, shape);
  const inTail = offsets.map((offset) => offset - tail.start);
  return extract(tail.node, inTail, shape);
}

function fromSeveral(elements: Float64Array, shape: Shape, sources: Sources): Node {
  const [best] = range(shape.length)
    .map((axis) => ({ axis, cuts: changesAlong(elements, shape, axis, MOST_PIECES, originOf) }))
    .filter(({ cuts }) => cuts.length > 0)
    .sort((a, b) => b.cuts.length - a.cuts.length);
  // The axis with the most changes decides, or the pieces of pieces could be very many.
  if (best.cuts.length >= MOST_PIECES) {
    const { pool, places } = pooled(elements, sources);
    return extract(pool, Int32Array.from(places), shape);
  }
  const { axis, cuts } = best;
  const pieces = [0, ...cuts].map((start, i) => {
    const length = (cuts[i] ?? shape[axis]) - start;
    return assemble(part(elements, shape, axis, start, length), shape.with(axis, length), sources);
  });
  return graph.concat(pieces, axis);
}

export function assemble(all: Float64Array, whole: Shape, sources: Sources): Node {
  if (all.length === 0) return graph.filled(whole, 0);
  let [elements, shape] = [all, whole];
  for (let axis = 0; axis < shape.length; axis++) {
    if (shape[axis] === 1 || changesAlong(elements, shape, axis, 1).length > 0) continue;
    [elements, shape] = [part(elements, shape, axis, 0, 1), shape.with(axis, 1)];
  }
  const origin = originOf(elements[0]);
  if (elements.some((x) => originOf(x) !== origin))
    return graph.broadcast(fromSeveral(elements, shape, sources), whole);
  const node =
    origin === CONSTANT ? graph.constantNode(elements, shape) : fromOneSource(elements, shape, sources[origin]);
  return graph.broadcast(node, whole);
}

/** An argument of shape [...batch, ...own] in the form that an `Operation` takes. */
export function withoutRepeats(node: Node, batch: Shape): Node {
  const own = node.shape.slice(batch.length);
  const small = graph.unbroadcast(node);
  const lengths = graph.withRank(small.shape, node.shape.length);
  const leading = lengths.slice(0, batch.length);
  const spread = graph.broadcast(graph.reshape(small, lengths), [...leading, ...own]);
  return sizeOf(leading) === 1 ? graph.reshape(spread, own) : spread;
}
