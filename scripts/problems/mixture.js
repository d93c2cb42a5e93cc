// A problem's density and its exact draws, in plain numbers. A component has the standard shape at
// z = rows·(x − mean), where `rows` is a rotation with each row divided by one of `scales`.
import { shapeOf } from './shapes.js';

/** The log of each component's weight, times the determinant of its map. */
export const logFactors = ({ components }) =>
  components.map(({ weight, scales }) => scales.reduce((sum, scale) => sum - Math.log(scale), Math.log(weight)));

/** A function from x to the log of each component's term of the density. */
export function logTermsOf(problem) {
  const { dim, components } = problem;
  const [shape, factors] = [shapeOf(problem.shape), logFactors(problem)];
  const z = new Float64Array(dim);
  return (x) =>
    components.map(({ mean, rows }, k) => {
      for (let i = 0; i < dim; i++) {
        let sum = 0;
        for (let j = 0; j < dim; j++) sum += rows[i][j] * (x[j] - mean[j]);
        z[i] = sum;
      }
      return factors[k] + shape.logDensity(z);
    });
}

export function logSumExp(terms) {
  const top = Math.max(...terms);
  return top === -Infinity ? top : top + Math.log(terms.reduce((sum, term) => sum + Math.exp(term - top), 0));
}

/** An exact draw of component k. */
export function drawComponent({ dim, shape, components }, k, random) {
  const { mean, rows, scales } = components[k];
  const z = shapeOf(shape).draw(random, dim);
  return mean.map((centre, j) => z.reduce((sum, value, i) => sum + rows[i][j] * scales[i] ** 2 * value, centre));
}

/**
 * Each component's mean responsibility for the points. For draws of the problem its expectation is the component's
 * weight, however much the components overlap.
 */
export function sharesOf(problem, points) {
  const logTerms = logTermsOf(problem);
  const shares = problem.components.map(() => 0);
  for (const x of points) {
    const terms = logTerms(x);
    const total = logSumExp(terms);
    for (const [k, term] of terms.entries()) shares[k] += Math.exp(term - total) / points.length;
  }
  return shares;
}
