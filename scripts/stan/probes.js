/** A log density and its gradient at seeded points, in a form that gept and CmdStan can both give. */
import seedrandom from 'seedrandom';

function inCube(seed, dim) {
  const random = seedrandom(`point ${seed}`);
  return Array.from({ length: dim }, () => 2 * random() - 1);
}

/** In CmdStan's unconstrained coordinates. Every third is off centre, since some programs reject all near the origin. */
export const pointOf = (seed, dim) => inCube(seed, dim).map((x) => (seed % 3 === 2 ? x - 2 : x));

const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);

/** A gradient is stored as its length and its components along a few random directions. */
export const digestOf = (gradient) => [
  gradient.reduce((length, x) => Math.hypot(length, x), 0),
  ...['a', 'b', 'c'].map((seed) => dot(gradient, inCube(seed, gradient.length)) / Math.sqrt(gradient.length / 3)),
];

/** For each of CmdStan's coordinates, the position of gept's. CmdStan takes a plain matrix column by column. */
export function coordinateOrder(target, program) {
  let start = 0;
  return target.freeShapes.flatMap((shape, k) => {
    const { type, structure } = program.parameters.find(({ name }) => name === target.variables[k].name);
    const [first, size] = [start, shape.reduce((a, b) => a * b, 1)];
    start += size;
    const isTurned = type.base === 'matrix' && (!structure || /row_stochastic|sum_to_zero/.test(structure));
    const [rows, columns] = isTurned ? shape.slice(-2) : [1, 1];
    return Array.from({ length: size }, (_, i) => {
      const within = i % (rows * columns);
      return first + i - within + (within % rows) * columns + Math.floor(within / rows);
    });
  });
}

/** gept's log density and gradient as a function of CmdStan's coordinates. */
export function inStanOrder(target, program, { hostFunction, valueAndGrad }) {
  const order = coordinateOrder(target, program);
  const both = hostFunction((x) => Object.values(valueAndGrad(target.logDensity)(x)), [[target.dim]]);
  return (point) => {
    const x = new Float64Array(target.dim);
    for (const [i, place] of order.entries()) x[place] = point[i];
    const [[logDensity], gradient] = both(x);
    return { logDensity, gradient: order.map((place) => gradient[place]) };
  };
}

/** The largest errors, relative to the larger of 1 and the size of what is compared. Log densities may differ by a constant. */
export function errorsOf(ours, theirs) {
  const gaps = ours.map(({ logDensity }, k) => logDensity - theirs[k].logDensity);
  const scales = theirs.map(({ logDensity }) => Math.max(1, Math.abs(logDensity)));
  const constant = gaps[scales.indexOf(Math.min(...scales))];
  const densityErrors = gaps.map((gap, k) => Math.abs(gap - constant) / scales[k]);
  const gradientErrors = theirs.map(({ gradient }, k) => {
    const largest = (list) => list.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
    return largest(gradient.map((x, i) => x - ours[k].gradient[i])) / Math.max(1, largest(gradient));
  });
  return { density: Math.max(...densityErrors), gradient: Math.max(...gradientErrors) };
}
