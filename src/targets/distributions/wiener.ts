/** The time at which a diffusion first reaches the upper of two boundaries. */
import * as graph from '../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, select, square, sub } from '../../compiler/graph/index.js';
import { exp, log } from '../../compiler/graph/logarithms.js';
import type { Numeric } from '../values.js';
import { perVector, sumLast } from '../vectors.js';
import { nonNegatives, positives, probabilities, reals } from './domains.js';
import { type Distribution, distribution, type Maker } from './family.js';
import { LOG_SQRT_2PI } from './log-gamma.js';

/** On either side of this time, five terms of its series are exact to rounding. */
const SHORT = 0.25;

/** With no drift, from w away, between boundaries 1 apart (Navarro and Fuss, 2009). Each series is relative to its first term. */
function logPassage(t: Node, w: Node): Node {
  const isShort = less(t, SHORT);
  const [early, late] = [select(isShort, t, SHORT), select(isShort, SHORT, t)];
  const images = add(perVector(w), mul(sub(graph.iota(5), 2), 2));
  const reflected = sumLast(mul(images, exp(div(sub(perVector(square(w)), square(images)), perVector(mul(early, 2))))));
  const k = add(graph.iota(5), 1);
  const decays = exp(mul(mul(sub(1, square(k)), Math.PI ** 2 / 2), perVector(late)));
  const waves = sumLast(mul(mul(decays, k), apply('sin', mul(perVector(w), mul(k, Math.PI)))));
  return select(
    isShort,
    sub(apply('log', reflected), add(add(div(square(w), mul(early, 2)), mul(apply('log', early), 1.5)), LOG_SQRT_2PI)),
    sub(apply('log', mul(waves, Math.PI)), mul(late, Math.PI ** 2 / 2)),
  );
}

/** Its density integrates to the probability of ending at the upper boundary. */
export const wiener: Maker<[separation: Numeric, delay: Numeric, bias: Numeric, drift: Numeric], Distribution> =
  distribution({
    name: 'wiener',
    arguments: { separation: positives, delay: nonNegatives, bias: probabilities, drift: reals },
    outside: (x, { delay }) => apply('lessEqual', x, delay),
    logProb(x, { separation, delay, bias, drift }) {
      const [t, w] = [sub(x, delay), sub(1, bias)];
      const logDrift = mul(drift, sub(mul(separation, w), mul(mul(drift, t), 0.5)));
      return add(sub(logDrift, mul(log(separation), 2)), logPassage(div(t, square(separation)), w));
    },
  });
