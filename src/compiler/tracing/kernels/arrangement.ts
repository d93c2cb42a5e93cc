/** Rules for kernels that create, rearrange or index arrays. */
import * as graph from '../../graph/index.js';
import { type Node, range, reshape, type Shape, sizeOf, sliceAxis } from '../../graph/index.js';
import { type Tensor, tf } from '../../tf.js';
import { axisOf, type RuleGroup } from './rule.js';

type Axis = { axis: number };
type Padding = { paddings: [number, number][] };

/** TensorFlow.js's helpers for shapes take a tensor, but read only its shape. */
const shaped = ({ shape }: Node): Tensor => ({ shape, rank: shape.length }) as Tensor;

export function reverse(x: Node, axes: readonly number[]): Node {
  const starts = x.shape.map((length, axis) => (axes.includes(axis) ? length - 1 : 0));
  return graph.slice(x, { starts, steps: x.shape.map((_, axis) => (axes.includes(axis) ? -1 : 1)) }, x.shape);
}

export const pad = (x: Node, paddings: Padding['paddings'], value: number): Node =>
  paddings.reduce((padded, widths, axis) => {
    const [before, after] = widths.map((width) => graph.filled(padded.shape.with(axis, width), value));
    return graph.concat([before, padded, after], axis);
  }, x);

/** A traced index is clamped to its table, but a constant one that misses it is the user's mistake. */
function checked(indices: Node, length: number): Node {
  const stray = graph.isConstant(indices) ? graph.constantValues(indices).find((i) => i < 0 || i >= length) : undefined;
  if (stray !== undefined) throw new Error(`Index ${stray} is not between 0 and ${length - 1}. Indices count from 0.`);
  return indices;
}

const clamped = (indices: Node, length: number): Node =>
  graph.apply('min', graph.apply('max', checked(indices, length), 0), length - 1);

/** Indices [..., k] into the first k axes of `shape`, as indices [m] into those axes flattened. */
function flatIndices(indices: Node, shape: Shape): { flat: Node; table: Shape } {
  const depth = indices.shape.at(-1) as number;
  const rows = reshape(indices, [sizeOf(indices.shape) / depth, depth]);
  const terms = graph
    .stridesOf(shape.slice(0, depth))
    .map((stride, axis) => graph.mul(clamped(sliceAxis(rows, 1, axis, 1), shape[axis]), stride));
  const flat = terms.reduce((sum, term) => graph.add(sum, term));
  return { flat: reshape(flat, [rows.shape[0]]), table: [sizeOf(shape.slice(0, depth)), sizeOf(shape.slice(depth))] };
}

function scatter(indices: Node, updates: Node, shape: Shape): Node {
  const { flat, table } = flatIndices(indices, shape);
  return reshape(graph.scatterAdd(reshape(updates, [flat.shape[0], table[1]]), flat, table[0]), shape);
}

function gather({ x, indices }: Record<string, Node>, attributes: Axis & { batchDims?: number }): Node {
  const axis = axisOf(attributes.axis, x.shape.length);
  const batchDims = attributes.batchDims ?? 0;
  const [length, rest] = [x.shape[axis], x.shape.slice(axis + 1)];
  if (axis === 0) return graph.gather(x, checked(indices, length));
  const [batch, outer] = [sizeOf(x.shape.slice(0, batchDims)), sizeOf(x.shape.slice(batchDims, axis))];
  const count = sizeOf(indices.shape) / batch;
  const table = graph.transpose(reshape(x, [batch, outer, length, sizeOf(rest)]), [0, 2, 1, 3]);
  const firsts = graph.mul(reshape(graph.iota(batch), [batch, 1]), length);
  const places = graph.add(reshape((batch > 1 ? clamped : checked)(indices, length), [batch, count]), firsts);
  const found = graph.gather(reshape(table, [batch * length, outer, sizeOf(rest)]), places);
  const shape = [...x.shape.slice(0, axis), ...indices.shape.slice(batchDims), ...rest];
  return reshape(graph.transpose(found, [0, 2, 1, 3]), shape);
}

type StridedSlice = Record<'begin' | 'end' | 'strides', number[]> &
  Record<'beginMask' | 'endMask' | 'ellipsisMask' | 'newAxisMask' | 'shrinkAxisMask', number>;

function stridedSlice({ x }: Record<string, Node>, given: StridedSlice): Node {
  const masks = [given.beginMask, given.endMask, given.ellipsisMask, given.newAxisMask, given.shrinkAxisMask] as const;
  const { begin, end, strides, finalShape } = tf.slice_util.sliceInfo(
    [...x.shape],
    given.begin,
    given.end,
    given.strides ?? given.begin.map(() => 1),
    ...masks,
  );
  const shape = begin.map((start, axis) => Math.max(0, Math.ceil((end[axis] - start) / strides[axis])));
  return reshape(graph.slice(x, { starts: begin, steps: strides }, shape), finalShape);
}

function tile({ x }: Record<string, Node>, { reps }: { reps: number[] }): Node {
  const shape = x.shape.map((length, axis) => length * reps[axis]);
  if (x.shape.every((length, axis) => length === 1 || reps[axis] === 1)) return graph.broadcast(x, shape);
  const spaced = x.shape.flatMap((length) => [1, length]);
  const repeated = x.shape.flatMap((length, axis) => [reps[axis], length]);
  return reshape(graph.broadcast(reshape(x, spaced), repeated), shape);
}

const withAxis = (x: Node, axis: number): Node => reshape(x, x.shape.toSpliced(axisOf(axis, x.shape.length + 1), 0, 1));

function concat(parts: Node[], along: number): Node {
  const axis = axisOf(along, parts[0].shape.length);
  if (parts.some(({ shape }) => !graph.sameShape(shape.toSpliced(axis, 1), parts[0].shape.toSpliced(axis, 1)))) {
    throw new Error(`Shapes ${parts.map(({ shape }) => `[${shape}]`).join(', ')} cannot be joined along axis ${axis}.`);
  }
  return graph.concat(parts, axis);
}

const sequence = (count: number, start: number, step: number): Node =>
  graph.add(graph.mul(graph.iota(count), step), start);

export const arrangement: RuleGroup = {
  rules: {
    Fill: (_, { shape, value }: { shape: number[]; value: number }) => graph.filled(shape, Number(value)),
    ZerosLike: ({ x }) => graph.filled(x.shape, 0),
    OnesLike: ({ x }) => graph.filled(x.shape, 1),
    LinSpace: (_, { start, stop, num }: Record<string, number>) =>
      sequence(num, start, (stop - start) / (num - 1 || 1)),
    Range: (_, { start, stop, step }: Record<string, number>) => {
      const signed = stop < start && step === 1 ? -1 : step;
      return sequence(Math.max(0, Math.ceil((stop - start) / signed)), start, signed);
    },
    OneHot: ({ indices }, { depth, onValue, offValue }: Record<string, number>) =>
      graph.select(graph.equal(withAxis(indices, -1), graph.iota(depth)), onValue, offValue),
    Diag: ({ x }) => {
      const n = sizeOf(x.shape);
      const flat = graph.embed(reshape(x, [n]), { starts: [0], steps: [n + 1] }, [n * n]);
      return reshape(flat, [...x.shape, ...x.shape]);
    },

    Reshape: ({ x }, { shape }: { shape: number[] }) =>
      reshape(x, tf.util.inferFromImplicitShape(shape, sizeOf(x.shape))),
    ExpandDims: ({ input }, { dim }: { dim: number }) => withAxis(input, dim),
    Transpose: ({ x }, { perm }: { perm: number[] }) => graph.transpose(x, perm),
    Reverse: ({ x }, { dims }: { dims: number[] }) => reverse(x, tf.util.parseAxisParam(dims, [...x.shape])),
    Tile: tile,
    Concat: (parts, { axis }: Axis) => concat(Object.values(parts), axis),
    Pack: (parts, { axis }: Axis) =>
      concat(
        Object.values(parts).map((part) => withAxis(part, axis)),
        axis,
      ),
    PadV2: ({ x }, { paddings, constantValue }: Padding & { constantValue: number }) => pad(x, paddings, constantValue),
    MirrorPad: ({ x }, { paddings, mode }: Padding & { mode: string }) =>
      paddings.reduce((padded, [before, after], axis) => {
        const [mirrored, skip] = [reverse(padded, [axis]), mode === 'reflect' ? 1 : 0];
        const head = sliceAxis(mirrored, axis, padded.shape[axis] - skip - before, before);
        return graph.concat([head, padded, sliceAxis(mirrored, axis, skip, after)], axis);
      }, x),

    Slice: ({ x }, { begin, size }: { begin: number[]; size: number[] }) => {
      const [starts, shape] = tf.slice_util.parseSliceParams(shaped(x), begin, size);
      if (![...starts, ...shape].every(Number.isInteger)) throw new Error('A slice starts and ends at whole numbers.');
      tf.slice_util.assertParamsValid(shaped(x), starts, shape);
      return graph.slice(x, { starts, steps: starts.map(() => 1) }, shape);
    },
    StridedSlice: stridedSlice,
    Unpack: ({ value }, attributes: Axis) => {
      const axis = axisOf(attributes.axis, value.shape.length);
      return range(value.shape[axis]).map((i) => reshape(sliceAxis(value, axis, i, 1), value.shape.toSpliced(axis, 1)));
    },
    SplitV: ({ x }, attributes: Axis & { numOrSizeSplits: number | number[] }) => {
      const axis = axisOf(attributes.axis, x.shape.length);
      let end = 0;
      return tf.backend_util.prepareSplitSize(shaped(x), attributes.numOrSizeSplits, axis).map((length) => {
        end += length;
        return sliceAxis(x, axis, end - length, length);
      });
    },

    GatherV2: gather,
    GatherNd: ({ params, indices }) => {
      const { flat, table } = flatIndices(indices, params.shape);
      const shape = [...indices.shape.slice(0, -1), ...params.shape.slice(indices.shape.at(-1))];
      return reshape(graph.gather(reshape(params, table), flat), shape);
    },
    ScatterNd: ({ indices, updates }, { shape }: { shape: number[] }) =>
      scatter(indices.shape.length < 2 ? reshape(indices, [sizeOf(indices.shape), 1]) : indices, updates, shape),
    UnsortedSegmentSum: ({ x, segmentIds }, { numSegments }: { numSegments: number }) => {
      // Entries of no segment go to one extra segment, which is then dropped.
      const places = graph.select(graph.less(segmentIds, 0), numSegments, segmentIds);
      const count = sizeOf(places.shape);
      const rows = reshape(x, [count, ...x.shape.slice(places.shape.length)]);
      return sliceAxis(graph.scatterAdd(rows, reshape(places, [count]), numSegments + 1), 0, 0, numSegments);
    },
  },
};
