/**
 * The explicit Runge–Kutta pair of Dormand and Prince (1980), of orders 5 and 4. The norm of the error and the rule for
 * the step size are those of Stan's `ode_rk45`, so both take the same steps.
 */
import * as graph from '../../../compiler/graph/index.js';
import { add, apply, div, less, mul, type Node, select, square, sub } from '../../../compiler/graph/index.js';
import { sumAll } from '../../vectors.js';
import { combined, type Method, scaledError, type Tolerances } from './method.js';
import type { System } from './sensitivities.js';

const NODES = [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];

/** The last row gives the solution, so its slope is the first of the next step. */
const STAGES = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];

const ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

/**
 * Within a step, the solution is Hermite's cubic plus θ² (1 − θ)² h Σ (a + bθ) k. These are a and b for each slope k
 * (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.6).
 */
const BETWEEN = [
  [-5 / 11282082432, 2558722523, 31403016],
  [0, 0, 0],
  [100 / 32700410799, 882725551, 15701508],
  [-25 / 1880347072, 443332067, 31403016],
  [32805 / 199316789632, 23143187, 3489224],
  [-55 / 822651844, 29972135, 7076736],
  [10 / 29380423, 7414447, 829305],
].map(([factor, a, b]) => ({ a: factor * a, b: -factor * b }));

/** The method is stable while h |λ| is below about 3.3. */
const STABILITY_LIMIT = 3;

const squaredDistance = (a: Node, b: Node): Node => sumAll(square(graph.sliceAxis(sub(a, b), 0, 0, 1)));

export const dormandPrince = ({ slope }: System, tolerances: Tolerances): Method => ({
  start: (t, z) => [z, slope(t, z), z, ...graph.range(3).map(() => graph.filled(z.shape, 0)), graph.literal(1)],
  attempt(t, h, [z, first]) {
    const [points, slopes] = [[z], [first]];
    for (const [i, weights] of STAGES.entries()) {
      points.push(add(z, mul(combined(weights, slopes), h)));
      slopes.push(slope(add(t, mul(h, NODES[i])), points[i + 1]));
    }
    const size = add(apply('abs', z), mul(apply('abs', first), h));
    const error = scaledError(mul(combined(ERROR, slopes), h), size, h, tolerances, 1e-6);
    const power = apply('pow', apply('max', error, 5 ** -5), select(less(1, error), -1 / 3, -1 / 5));
    const bends = (['a', 'b'] as const).map((key) =>
      combined(
        BETWEEN.map((each) => each[key]),
        slopes,
      ),
    );
    return {
      state: [points[6], slopes[6], z, first, ...bends, h],
      error,
      growth: select(add(less(error, 0.5), less(1, error)), apply('max', mul(power, 0.9), 0.2), 1),
      // The last two stages are at one time, so their difference measures the largest |λ|.
      isAtStabilityLimit: less(
        mul(squaredDistance(points[6], points[5]), STABILITY_LIMIT ** 2),
        mul(squaredDistance(slopes[6], slopes[5]), square(h)),
      ),
    };
  },
  interpolate([end, lastSlope, start, firstSlope, a, b, h], lag) {
    const left = div(lag, h);
    const theta = sub(1, left);
    const bend = mul(add(a, mul(b, theta)), mul(theta, left));
    const curve = add(sub(mul(firstSlope, left), mul(lastSlope, theta)), bend);
    const chord = mul(sub(start, end), mul(square(left), sub(3, mul(left, 2))));
    return add(end, add(chord, mul(curve, mul(mul(theta, left), h))));
  },
});
