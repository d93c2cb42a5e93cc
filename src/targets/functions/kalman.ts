/** Sums out the states of a linear Gaussian model, by Kalman's filter. */
import * as graph from '../../compiler/graph/index.js';
import { add, mul, type Node, square, sub, transposeMatrix } from '../../compiler/graph/index.js';
import { sumAll } from '../vectors.js';
import {
  choleskyFactor,
  diagonalMatrix,
  logDiagonalProduct,
  solveLower,
  symmetrised,
  times,
  withColumn,
} from './matrices.js';

/**
 * The log density of the columns yₜ ~ N(Fᵀθₜ, V), where θₜ ~ N(G θₜ₋₁, W) and θ₀ ~ N(m₀, C₀), in West and Harrison's
 * notation. V may be given as its diagonal.
 */
export function dynamicLinearMarginal(y: Node, F: Node, G: Node, V: Node, W: Node, m0: Node, C0: Node): Node {
  const [size, steps] = y.shape;
  const noise = V.shape.length === 1 ? diagonalMatrix(V) : V;
  const setup = { count: steps, initial: [m0, C0, graph.literal(0)], sequences: [transposeMatrix(y)] };
  const { final } = graph.loop(setup, ([mean, covariance, total], [observed]) => {
    const [a, R] = [times(G, mean), add(times(times(G, covariance), transposeMatrix(G)), W)];
    const cross = times(transposeMatrix(F), R);
    const factor = choleskyFactor(add(times(cross, F), noise));
    // Both are in units in which the forecast's error has the identity as its covariance.
    const [error, gain] = [withColumn(solveLower)(factor, sub(observed, times(a, F))), solveLower(factor, cross)];
    const updated = sub(R, times(transposeMatrix(gain), gain));
    const term = add(mul(sumAll(square(error)), 0.5), logDiagonalProduct(factor));
    return { next: [add(a, times(error, gain)), symmetrised(updated), sub(total, term)] };
  });
  return sub(final[2], 0.5 * size * steps * Math.log(2 * Math.PI));
}
