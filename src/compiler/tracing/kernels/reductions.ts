/** Rules for kernels that work along an axis: reductions, running sums, softmax and sorting. */
import * as graph from '../../graph/index.js';
import { less, type Node, neg, reduce, reshape, select, sizeOf } from '../../graph/index.js';
import { tf } from '../../tf.js';
import { reverse } from './arrangement.js';
import { axisOf, type Rule, type RuleGroup } from './rule.js';

export interface ReductionAttributes {
  readonly axis?: number | number[];
  /** What `Max` calls its axes. */
  readonly reductionIndices?: number | number[];
  readonly keepDims?: boolean;
}

export const reducedAxes = (x: Node, { axis, reductionIndices }: ReductionAttributes): number[] =>
  tf.util.parseAxisParam((axis ?? reductionIndices) as number[], [...x.shape]);

const reduction =
  (keepingAxes: (x: Node, axes: number[]) => Node): Rule =>
  ({ x }, attributes: ReductionAttributes) => {
    const axes = reducedAxes(x, attributes);
    const kept = keepingAxes(x, axes);
    const dropped = kept.shape.filter((_, axis) => !axes.includes(axis));
    return attributes.keepDims ? kept : reshape(kept, dropped);
  };

const running =
  (fn: 'add' | 'mul'): Rule =>
  ({ x }, attributes: { axis: number; exclusive: boolean; reverse: boolean }) => {
    const axis = axisOf(attributes.axis, x.shape.length);
    const ordered = (values: Node): Node => (attributes.reverse ? reverse(values, [axis]) : values);
    const inclusive = graph.cumulative(fn, ordered(x), axis);
    return ordered(attributes.exclusive ? graph.delayed(inclusive, axis, 1, fn === 'add' ? 0 : 1) : inclusive);
  };

/** The k largest along the last axis, and their positions. An entry's rank is the number that come before it. */
function topK({ x }: Record<string, Node>, { k }: { k: number }): Node[] {
  const n = x.shape.at(-1) as number;
  const batch = sizeOf(x.shape) / n;
  const [entry, other] = [reshape(x, [batch, 1, n]), reshape(x, [batch, n, 1])];
  const [position, otherPosition] = [graph.positionsAlong(entry, 2), graph.positionsAlong(other, 1)];
  const before = select(graph.equal(entry, other), less(otherPosition, position), less(entry, other));
  const chosen = graph.equal(reduce('sum', before, [1]), reshape(graph.iota(k), [1, k, 1]));
  return [entry, position].map((each) => reshape(reduce('sum', select(chosen, each, 0), [2]), x.shape.with(-1, k)));
}

export const reductions: readonly RuleGroup[] = [
  {
    rules: {
      Sum: reduction((x, axes) => reduce('sum', x, axes)),
      Max: reduction((x, axes) => reduce('max', x, axes)),
      Min: reduction((x, axes) => neg(reduce('max', neg(x), axes))),
      Prod: reduction((x, axes) => axes.reduce((partial, axis) => graph.product(partial, axis), x)),
      Any: reduction((x, axes) => less(0, reduce('sum', x, axes))),
      All: reduction((x, axes) => graph.equal(reduce('sum', graph.not(x), axes), 0)),
      Cumsum: running('add'),
      Cumprod: running('mul'),
      TopK: topK,
    },
  },
  {
    dtype: 'float32',
    rules: {
      Mean: reduction((x, axes) => graph.div(reduce('sum', x, axes), sizeOf(axes.map((axis) => x.shape[axis])))),
      Softmax: ({ logits }) => {
        const last = [logits.shape.length - 1];
        const weights = graph.apply('exp', graph.sub(logits, graph.stableShift(logits, last)));
        return graph.mul(weights, graph.div(1, reduce('sum', weights, last)));
      },
    },
  },
  {
    dtype: 'int32',
    rules: {
      ArgMax: reduction((x, [axis]) => graph.argMax(x, axis)),
      ArgMin: reduction((x, [axis]) => graph.argMax(neg(x), axis)),
    },
  },
];
