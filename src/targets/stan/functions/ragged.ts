/**
 * Calls whose sizes change from one pass of a loop to the next. Each size is a site of its own, so once an axis has had
 * a few lengths it is padded to a power of two, with a number that leaves the result as it is.
 */
import type { CallSite } from '../execution/call-site.js';
import { between, partOf, setPart } from '../execution/indexing.js';
import { type Container, filled, isKnown, type Numbers, shapeOf } from '../execution/values.js';
import { entry } from './binding.js';

/** Axes are named by letters, as for `einsum`. One that is marked by a dot is never padded. */
export interface Padding {
  readonly args: readonly string[];
  readonly result: string;
  readonly fill: number;
}

const PADDINGS: Readonly<Record<string, Padding>> = {
  max: { args: ['n'], result: '', fill: -Infinity },
  min: { args: ['n'], result: '', fill: Infinity },
  prod: { args: ['n'], result: '', fill: 1 },
  cumulative_sum: { args: ['n'], result: 'n', fill: 0 },
  softmax: { args: ['n'], result: 'n', fill: -Infinity },
  log_softmax: { args: ['n'], result: 'n', fill: -Infinity },
  categorical_lpmf: { args: ['', 'n'], result: '', fill: 0 },
  // Its logits must be finite.
  categorical_logit_lpmf: { args: ['', 'n'], result: '', fill: -1e30 },
  // Each row of the transition matrix sums to 1, so a step that observes nothing adds nothing.
  hmm_marginal: { args: ['.n', '..', '.'], result: '', fill: 0 },
};

/** For a function of the library, whose arguments have these numbers of axes. */
export function paddingOf(name: string, ranks: readonly number[]): Padding | undefined {
  const padding = entry(PADDINGS, name);
  return padding?.args.every((axes, i) => axes.length === ranks[i]) ? padding : undefined;
}

/** For the product of two vectors or matrices, with these numbers of axes. */
export function productPadding([left, right]: readonly number[]): Padding {
  const [rows, columns] = [left === 2 ? 'm' : '', right === 2 ? 'n' : ''];
  return { args: [`${rows}k`, `k${columns}`], result: rows + columns, fill: 0 };
}

/** An axis keeps the first so many lengths that it has. */
const EXACT_LENGTHS = 4;

const cornerOf = (shape: readonly number[]): Container[] => shape.map((length) => between(1, length));

function enlarged(x: Numbers, shape: readonly number[], fill: number): Numbers {
  if (typeof x === 'number') return x;
  const larger = filled(shape, fill);
  setPart(larger, cornerOf(x.shape), x);
  return larger;
}

/** As `site.whole`, but with few sites however many sizes it meets. */
export function withPadding(site: CallSite, padding?: Padding): (args: Numbers[]) => Numbers {
  if (!padding) return (args) => site.whole(args);
  const exact = new Map<string, Set<number>>();
  function paddedLength(axis: string, length: number): number {
    const lengths = exact.get(axis) ?? new Set();
    if (lengths.size < EXACT_LENGTHS) exact.set(axis, lengths.add(length));
    return axis === '.' || lengths.has(length) ? length : 2 ** Math.ceil(Math.log2(length));
  }
  return (args) => {
    if (args.every(isKnown)) return site.whole(args);
    const shapes = args.map((arg, i) =>
      shapeOf(arg).map((length, axis) => paddedLength(padding.args[i][axis], length)),
    );
    if (String(shapes) === String(args.map(shapeOf))) return site.whole(args);
    const result = site.whole(args.map((arg, i) => enlarged(arg, shapes[i], padding.fill)));
    if (typeof result === 'number') return result;
    const [axes, lengths] = [padding.args.join(''), args.flatMap(shapeOf)];
    return partOf(result, cornerOf([...padding.result].map((axis) => lengths[axes.indexOf(axis)])));
  };
}
