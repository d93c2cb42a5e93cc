/** The standard normal distribution function Φ, to a small relative error however far out in either tail. */
import { less } from './composed.js';
import { add, apply, div, mul, neg, type Operand, select, square, sub } from './elementwise.js';
import type { Node } from './node.js';

/**
 * For z ≥ 0, Φ(−z) = (t / 2) exp(P(2t − 1) − z² / 2) with t = 4 / (4 + z). These are P's coefficients, lowest power
 * first, from interpolation at 26 Chebyshev nodes (mpmath's chebyfit). Its error is below 10⁻¹⁶.
 */
const TAIL = [
  -0.9738071254074002, 0.8048571559157686, 0.18867367280175742, 0.008203119400912595, -0.0230318215314918,
  -0.009219441071012672, 0.00206558961934258, 0.002751855690690389, 0.0001921830346207639, -0.0006695616768628416,
  -0.0001935354636220296, 0.00014197968022468032, 7.700086537373276e-5, -2.532270497365007e-5, -2.4020873390610106e-5,
  3.1426036209015097e-6, 6.450327767107731e-6, 8.036526736938994e-8, -1.5031819141756665e-6, -2.1917034342899667e-7,
  2.9157102780934313e-7, 8.487216839956218e-8, -4.194312067927408e-8, -1.9107231556396664e-8, 3.2987410678657224e-9,
  2.0840802927716895e-9,
];

/** Beyond this, 1 − Φ is 0 even in float64. Stopping there keeps the derivative finite at infinity. */
const CERTAIN = 40;

const scores = new WeakMap<Node, Node>();

/** z, if `node` was made as log Φ(z). */
export const normalScoreOf = (node: Node): Node | undefined => scores.get(node);

export function logNormalCdf(z: Node): Node {
  const isLow = less(z, 0);
  // Φ(z) and Φ(−z) share all but their last step.
  const size = apply('abs', z);
  const t = div(4, add(size, 4));
  const y = sub(mul(t, 2), 1);
  const correction = TAIL.reduceRight<Operand>((rest, term) => (rest === 0 ? term : add(mul(rest, y), term)), 0);
  const logTail = add(sub(apply('log', mul(t, 0.5)), mul(square(size), 0.5)), correction);
  const logRest = select(less(CERTAIN, z), 0, apply('log1p', neg(apply('exp', logTail))));
  const result = select(isLow, logTail, logRest);
  scores.set(result, z);
  return result;
}

/** 1 − erf x. */
export const erfc = (x: Node): Node => mul(apply('exp', logNormalCdf(mul(x, -Math.SQRT2))), 2);
