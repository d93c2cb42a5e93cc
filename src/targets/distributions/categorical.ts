/** The distributions of categories, which count from 1 as Stan's do, and of the counts of each. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, equal, less, mul, type Node, neg, select, sub } from '../../compiler/graph/index.js';
import { log1mExp, logSigmoid, timesLog } from '../../compiler/graph/logarithms.js';
import { type RandomStream, type Shape, tensorOf } from '../../compiler/index.js';
import type { Numeric } from '../values.js';
import { logGamma, logitUniform, standardNormal, standardUniform } from '../variates.js';
import {
  cumulativeSum,
  entryOfEach,
  lastOf,
  logSoftmax,
  padded,
  perVector,
  sliceLast,
  softmax,
  sumLast,
  sumOfLater,
} from '../vectors.js';
import { binomialDraw } from './count-draws.js';
import { below, counts, type Domain, either, positives, reals, simplexes, vectorsOf } from './domains.js';
import { type Distribution, distribution, type Maker, reparameterised, type Sized } from './family.js';
import { logFactorial, logRising } from './log-gamma.js';
import { logBetween, normalTails, unlessCertain } from './tails.js';

const ofCategories = { discrete: true, standIn: 1 } as const;

const outsideCategories = (y: Node, count: number): Node => either(counts.outside(sub(y, 1)), below(count, y));

/** 1 more than the number of `thresholds` that lie below `level`. */
const categoryAt = (level: Node, thresholds: Node): Node => add(sumLast(less(thresholds, perVector(level))), 1);

export const categorical: Maker<[p: Numeric], Distribution> = distribution({
  name: 'categorical',
  ...ofCategories,
  arguments: { p: simplexes },
  outside: (y, { p }) => outsideCategories(y, lastOf(p.shape)),
  logProb: (y, { p }) => entryOfEach(timesLog(graph.literal(1), p), sub(y, 1)),
  draw: (random, { p }, shape) =>
    categoryAt(mul(standardUniform(random, shape), sumLast(p)), sliceLast(cumulativeSum(p), 0, lastOf(p.shape) - 1)),
});

export const categoricalLogit: Maker<[logits: Numeric], Distribution> = reparameterised(
  categorical,
  'categoricalLogit',
  { logits: vectorsOf(reals) },
  ({ logits }) => [softmax(logits)],
  { logProb: (y, { logits }) => entryOfEach(logSoftmax(logits), sub(y, 1)) },
);

export const cutpoints: Domain = {
  words: 'increasing',
  rank: 1,
  outside: (c) => padded(less(gapsOf(c), 0), 1, 0),
};

const gapsOf = (c: Node): Node => sub(sliceLast(c, 1, lastOf(c.shape) - 1), sliceLast(c, 0, lastOf(c.shape) - 1));

/** How far the cutpoints on each side of category y lie above the predictor. The end categories lack one. */
function around(y: Node, predictor: Node, c: Node) {
  const [low, high] = [padded(c, 1, 0), padded(c, 0, 1)].map((ends) => sub(entryOfEach(ends, sub(y, 1)), predictor));
  return { low, high, isFirst: equal(y, 1), isLast: equal(y, lastOf(c.shape) + 1) };
}

const ordinal = (
  name: string,
  logProb: (y: Node, predictor: Node, c: Node) => Node,
  noise: (random: RandomStream, shape: Shape) => Node,
): Maker<[predictor: Numeric, cutpoints: Numeric], Distribution> =>
  distribution({
    name,
    ...ofCategories,
    arguments: { predictor: reals, cutpoints },
    outside: (y, { cutpoints }) => outsideCategories(y, lastOf(cutpoints.shape) + 1),
    logProb: (y, { predictor, cutpoints }) => logProb(y, predictor, cutpoints),
    draw: (random, { predictor, cutpoints }, shape) => categoryAt(add(predictor, noise(random, shape)), cutpoints),
  });

/** σ(b) − σ(a) = σ(b) σ(−a) (1 − exp(a − b)), whose last factor needs only the cutpoints. */
export const orderedLogistic = ordinal(
  'orderedLogistic',
  (y, predictor, c) => {
    const { low, high, isFirst, isLast } = around(y, predictor, c);
    const logWidth = entryOfEach(padded(log1mExp(neg(gapsOf(c))), 1, 1), sub(y, 1));
    return add(add(select(isFirst, 0, logSigmoid(neg(low))), select(isLast, 0, logSigmoid(high))), logWidth);
  },
  logitUniform,
);

export const orderedProbit = ordinal(
  'orderedProbit',
  (y, predictor, c) => {
    const { low, high, isFirst, isLast } = around(y, predictor, c);
    return logBetween(
      unlessCertain(isFirst, graph.literal(0), normalTails(low)),
      unlessCertain(isLast, isLast, normalTails(high)),
    );
  },
  standardNormal,
);

const ofTallies = {
  discrete: true,
  rank: 1,
  outside: counts.outside,
  standIn: 0,
  size: 'the number of trials',
} as const;

const logOrders = (k: Node): Node => sub(logFactorial(sumLast(k)), sumLast(logFactorial(k)));

/** Each category takes a binomial share of the trials that are left. */
function multinomialDraw(random: RandomStream, p: Node, shape: Shape, trials: Node): Node {
  const [n, batch] = [lastOf(shape), shape.slice(0, -1)];
  const rest = add(p, padded(sumOfLater(p), 0, 1));
  const shares = graph.broadcast(apply('min', div(p, add(rest, equal(rest, 0))), 1), shape);
  const sequences = [graph.transposeMatrix(graph.reshape(shares, [graph.sizeOf(batch), n]))];
  const initial = [graph.reshape(graph.broadcast(trials, batch), [graph.sizeOf(batch)])];
  const { emitted } = graph.loop({ count: n, initial, sequences }, ([left], [share], category) => {
    const taken = binomialDraw(random.fork(tensorOf(category)), left, share);
    return { next: [sub(left, taken)], emitted: [taken] };
  });
  return graph.reshape(graph.transposeMatrix(emitted[0]), shape);
}

export const multinomial: Maker<[p: Numeric], Distribution, Sized> = distribution({
  name: 'multinomial',
  ...ofTallies,
  arguments: { p: simplexes },
  valueShape: ({ p }) => p.shape.slice(-1),
  logProb: (k, { p }) =>
    add(sumLast(graph.broadcast(timesLog(k, p), graph.broadcastShapes([k.shape, p.shape]))), logOrders(k)),
  draw: (random, { p }, shape, size) => multinomialDraw(random, p, shape, size as Node),
});

export const multinomialLogit: Maker<[logits: Numeric], Distribution, Sized> = reparameterised(
  multinomial,
  'multinomialLogit',
  { logits: vectorsOf(reals) },
  ({ logits }) => [softmax(logits)],
);

export const dirichletMultinomial: Maker<[alpha: Numeric], Distribution, Sized> = distribution({
  name: 'dirichletMultinomial',
  ...ofTallies,
  arguments: { alpha: vectorsOf(positives) },
  valueShape: ({ alpha }) => alpha.shape.slice(-1),
  logProb: (k, { alpha }) =>
    add(sub(sumLast(logRising(alpha, k)), logRising(sumLast(alpha), sumLast(k))), logOrders(k)),
  draw: (random, { alpha }, shape, size) =>
    multinomialDraw(random, softmax(logGamma(random, graph.broadcast(alpha, shape))), shape, size as Node),
});
