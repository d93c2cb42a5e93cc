/**
 * The logs of distribution functions and their complements. The smaller tail is computed, and the other is what that
 * leaves. Most follow from the incomplete gamma and beta functions, which are continued fractions.
 */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, neg, select, square, sub } from '../../compiler/graph/index.js';
import { exp, log, log1mExp, logSigmoid } from '../../compiler/graph/logarithms.js';
import { logNormalCdf } from '../../compiler/graph/normal-cdf.js';
import { integral } from '../functions/quadrature.js';
import { logSubExp, scaledNormalTail, scaledOwensT } from '../functions/special.js';
import { perVector } from '../vectors.js';
import { betaLog, gammaLog } from './gamma-density.js';

/** log P(X ≤ x) and log P(X > x). */
export type Tails = readonly [lower: Node, upper: Node];

export const mirrored = ([lower, upper]: Tails): Tails => [upper, lower];

/** From the log of one tail, and whether that is the lower. */
export const fromTail = (isLower: Node, logTail: Node): Tails => [
  select(isLower, logTail, log1mExp(logTail)),
  select(isLower, log1mExp(logTail), logTail),
];

/** The log of the mass between two points, from whichever of their tails keep its digits. */
export function logBetween(low: Tails, high: Tails): Node {
  const isLow = less(low[0], low[1]);
  return logSubExp(select(isLow, high[0], low[1]), select(isLow, low[0], high[1]));
}

/** Where P(X > x) = exp(−H), from log H. */
export const hazardTails = (logHazard: Node): Tails => [
  select(less(logHazard, -40), logHazard, log1mExp(neg(exp(logHazard)))),
  neg(exp(logHazard)),
];

export const normalTails = (z: Node): Tails => [logNormalCdf(z), logNormalCdf(neg(z))];

/** The angle of (x, y) from the x axis, as a log share of `whole`. It keeps its digits where it is small. */
const logAngle = (y: Node, x: Node, whole: number): Node => log(div(graph.atan2(y, x), whole));

export function cauchyTails(z: Node): Tails {
  return fromTail(less(z, 0), logAngle(graph.literal(1), apply('abs', z), Math.PI));
}

export function halfCauchyTails(z: Node): Tails {
  const [isLower, one] = [less(z, 1), graph.literal(1)];
  return fromTail(isLower, logAngle(select(isLower, z, one), select(isLower, one, z), Math.PI / 2));
}

export function halfNormalTails(z: Node): Tails {
  const isLower = less(z, 0.5);
  const logUpper = add(logNormalCdf(neg(z)), Math.LN2);
  return fromTail(isLower, select(isLower, log(apply('erf', mul(z, Math.SQRT1_2))), logUpper));
}

/** Φ(z) − 2T(z, slant) cancels in the short tail, which is integrated directly. */
export function skewNormalTails(z: Node, slant: Node): Tails {
  const [h, towards] = [apply('abs', z), select(less(z, 0), slant, neg(slant))];
  const isShort = less(2, mul(h, towards));
  const [x, a] = [select(isShort, h, 1), select(isShort, towards, 2)];
  const [squared, start] = [perVector(square(x)), perVector(square(a))];
  const f = (t: Node): Node => div(exp(mul(mul(squared, -0.5), sub(square(t), start))), add(square(t), 1));
  const area = integral(f, a, apply('sqrt', add(square(a), div(80, square(x)))));
  const short = sub(apply('log', div(area, Math.PI)), mul(mul(square(x), 0.5), add(square(a), 1)));
  const scaled = sub(scaledNormalTail(h, h), mul(scaledOwensT(h, select(isShort, 0, towards)), 2));
  const long = sub(apply('log', scaled), mul(square(h), 0.5));
  return fromTail(less(z, 0), select(isShort, short, long));
}

/** `tails`, except where all the mass lies on one side. */
export const unlessCertain = (isCertain: Node, isAbove: Node, [lower, upper]: Tails): Tails => [
  select(isCertain, select(isAbove, 0, -Infinity), lower),
  select(isCertain, select(isAbove, -Infinity, 0), upper),
];

/** Enough for any x if the shapes are below 10⁴, and for larger shapes away from the mean. */
const TERMS = 160;
const TOLERANCE = 1e-5;

/**
 * b(0) + a(1) / (b(1) + a(2) / (b(2) + …)), evaluated from its far end. It is evaluated from two guesses at what lies
 * beyond that, and is NaN where they disagree.
 */
function continuedFraction(a: (n: Node) => Node, b: (n: Node) => Node): Node {
  const last = b(graph.literal(TERMS));
  const shape = graph.broadcastShapes([last.shape, a(graph.literal(TERMS)).shape]);
  const initial = [last, mul(last, 1000)].map((guess) => graph.broadcast(guess, shape));
  const { final } = graph.loop({ count: TERMS, initial, reversed: true }, (rests, _, n) => ({
    next: rests.map((rest) => add(b(n), div(a(add(n, 1)), rest))),
  }));
  const [value, check] = graph.folded(final);
  return select(less(mul(value, TOLERANCE), apply('abs', sub(value, check))), Number.NaN, value);
}

/** Applies `tails` to a coordinate that runs from −∞ to +∞, ends included. */
function withEnds(u: Node, tails: (finite: Node) => Tails): Tails {
  const isEnd = graph.equal(apply('abs', u), Infinity);
  return unlessCertain(isEnd, less(0, u), tails(select(isEnd, 0, u)));
}

/** Of a gamma(a, 1) variable at exp `logX`, by the fractions of Perron (below the mean) and Legendre (above it). */
export const gammaTails = (a: Node, logX: Node): Tails =>
  withEnds(logX, (u) => {
    const x = exp(u);
    const isLower = less(x, add(a, 1));
    const fraction = continuedFraction(
      (n) => mul(n, select(isLower, x, sub(a, n))),
      (n) => add(select(isLower, add(sub(a, x), n), add(sub(x, a), mul(n, 2))), 1),
    );
    const logFactor = select(isLower, sub(apply('log1p', div(x, fraction)), log(a)), neg(apply('log', fraction)));
    const logTail = add(add(gammaLog(x, a, graph.literal(1)), u), logFactor);
    return fromTail(isLower, select(graph.equal(x, Infinity), -Infinity, logTail));
  });

/** Of a beta(a, b) variable at sigmoid(`logit`), by the fraction of DiDonato and Morris (1992), which holds near 1 too. */
export const betaTails = (first: Node, second: Node, logit: Node): Tails =>
  withEnds(logit, (given) => {
    const isLower = less(given, sub(apply('log1p', first), apply('log1p', second)));
    const [a, b] = [select(isLower, first, second), select(isLower, second, first)];
    const u = select(isLower, given, neg(given));
    const [x, y] = [apply('sigmoid', u), apply('sigmoid', neg(u))];
    // The terms are grouped into ratios, since a product of two shapes may overflow.
    const spacing = (n: Node): Node => add(a, apply('max', sub(mul(n, 2), 1), 1));
    const step = (n: Node): Node => mul(n, div(mul(sub(b, n), x), spacing(n)));
    const excess = add(sub(mul(a, y), mul(b, x)), 1);
    const fraction = continuedFraction(
      (n) => mul(mul(div(add(a, sub(n, 1)), spacing(n)), mul(add(add(a, b), sub(n, 1)), x)), step(n)),
      (n) => add(add(n, step(n)), mul(div(add(a, n), add(a, add(mul(n, 2), 1))), add(excess, mul(n, add(y, 1))))),
    );
    const logDensity = betaLog(apply('sigmoid', given), first, second);
    const logTail = sub(add(logDensity, add(logSigmoid(given), logSigmoid(neg(given)))), apply('log', fraction));
    return fromTail(isLower, logTail);
  });

/** Of Student's t. At 0 the beta function's slope is infinite, so near there the density is integrated directly. */
export function studentTails(df: Node, z: Node, logPeak: Node): Tails {
  const isCentral = less(mul(square(z), add(div(1, df), 1)), 1e-8);
  const logit = sub(log(df), mul(apply('log', apply('abs', select(isCentral, 1, z))), 2));
  const [logBoth] = betaTails(mul(df, 0.5), graph.literal(0.5), logit);
  const central = mul(mul(apply('abs', z), exp(logPeak)), sub(mul(square(z), div(add(div(1, df), 1), 6)), 1));
  return fromTail(less(z, 0), select(isCentral, apply('log', add(central, 0.5)), sub(logBoth, Math.LN2)));
}
