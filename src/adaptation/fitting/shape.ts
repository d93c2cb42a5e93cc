/** Fits a component's shape by climbing the likelihood. It stops where held-out draws do best, which shrinks the fit. */

import { inverse, LuDecomposition, Matrix } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import { dot } from '../../numbers.js';
import { alongAxes, type Component, mapsOf } from '../../references/components.js';
import { plainShape, type Shape, scaleCount, shapeExponent, studentLogHeight } from '../../references/shapes.js';
import { climb } from '../search/climb.js';
import { asMatrix, componentWithRoot, mapped } from './covariance.js';
import { meanOver, totalWeight, type Weighted } from './mixture.js';

const FIRST_TAIL = 0.1;
const FIRST_LIMIT = 0.1;
const MOST_EVALUATIONS = 80;
/** The climb ends after this many evaluations in which the held-out draws gained less than `LEAST_GAIN` each. */
const PATIENCE = 8;
const LEAST_GAIN = 0.01;

export const withTails = (component: Component): Component & { shape: Shape } => ({
  ...component,
  shape: component.shape ?? plainShape(component.shift.length, FIRST_TAIL),
});

/** The unknowns, as views of one vector: e = map·u + offset for the start's own e, u; and the shape. */
function unpack(vector: Float64Array, dim: number, mapSize: number) {
  const part = (start: number, end?: number) => vector.subarray(mapSize + start * dim, end && mapSize + end * dim);
  return {
    map: vector.subarray(0, mapSize),
    offset: part(0, 1),
    logits: part(1, 2),
    limits: part(2, 3),
    drifts: part(3, 4),
    flares: part(4),
  };
}

const shapeOf = ({ logits, limits, drifts, flares }: ReturnType<typeof unpack>): Shape => ({
  axes: new Float64Array(),
  tails: logits.map((logit) => Math.max(1 / (1 + Math.exp(-logit)), 1e-3)),
  limits: limits.slice(),
  drifts: drifts.slice(),
  flares: flares.slice(),
});

/** The mean of `shapeExponent`. It adds to `total` the mean of each derivative or, with `squares`, of its square. */
function meanExponent(
  vector: Float64Array,
  mapSize: number,
  draws: readonly Weighted[],
  total?: Float64Array,
  squares = false,
): number {
  const dim = draws[0].z.length;
  const unknowns = unpack(vector, dim, mapSize);
  const [{ map, offset }, shape] = [unknowns, shapeOf(unknowns)];
  const [e, rowLength] = [new Float64Array(dim), mapSize / dim];
  const own = new Float64Array(vector.length - mapSize);
  const { offset: ofE, logits, limits, drifts, flares } = unpack(own, dim, 0);
  const slopes = total && { e: ofE, tails: logits, limits, drifts, flares };
  const unit = 1 / totalWeight(draws);
  let mean = 0;
  for (const { z, weight } of draws) {
    for (let i = 0; i < dim; i++) {
      let sum = offset[i];
      for (let j = 0, first = rowLength === 1 ? i : 0; j < rowLength; j++) sum += map[i * rowLength + j] * z[first + j];
      e[i] = sum;
    }
    const share = weight * unit;
    own.fill(0);
    mean += share * shapeExponent(shape, e, slopes);
    if (!total) continue;
    const u = squares ? z.map((value) => value * value) : z;
    for (let k = 0; k < own.length; k++) {
      own[k] *= squares ? share * own[k] : share;
      total[mapSize + k] += own[k];
    }
    for (let i = 0; i < dim; i++) {
      for (let j = 0, first = rowLength === 1 ? i : 0; j < rowLength; j++)
        total[i * rowLength + j] += own[i] * u[first + j];
    }
  }
  return mean;
}

/** The mean log likelihood of the draws. It fills `gradient`, if there is one. */
function likelihood(
  vector: Float64Array,
  mapSize: number,
  draws: readonly Weighted[],
  gradient?: Float64Array,
): number {
  const dim = draws[0].z.length;
  const unknowns = unpack(vector, dim, mapSize);
  const [{ map }, { tails }] = [unknowns, shapeOf(unknowns)];
  const lu = mapSize > dim ? new LuDecomposition(asMatrix(map, dim)) : undefined;
  if (lu?.isSingular()) return -Infinity;
  const mean = meanExponent(vector, mapSize, draws, gradient);
  if (gradient) {
    const ofDeterminant = lu ? lu.solve(Matrix.eye(dim)).transpose().to1DArray() : map.map((value) => 1 / value);
    for (let i = 0; i < mapSize; i++) gradient[i] += ofDeterminant[i];
    const { logits } = unpack(gradient, dim, mapSize);
    for (const [i, tail] of tails.entries()) {
      const ofHeight = (studentLogHeight(tail * 1.001) - studentLogHeight(tail * 0.999)) / (0.002 * tail);
      logits[i] = (logits[i] + ofHeight) * tail * (1 - tail);
    }
  }
  const pivots = lu ? lu.upperTriangularMatrix.diag().map(Math.abs) : [...map];
  return pivots.reduce((sum, pivot, i) => sum + Math.log(pivot) + studentLogHeight(tails[i]), mean);
}

/** About the standard error of each unknown from one draw. The climb takes these as its units. */
function unitsOf(start: Float64Array, mapSize: number, draws: readonly Weighted[]): Float64Array {
  const information = new Float64Array(start.length);
  meanExponent(start, mapSize, draws, information, true);
  const units = information.map((value) => (value + 0.3) ** -0.5);
  const [{ limits }, { logits, drifts }] = [start, units].map((vector) => unpack(vector, draws[0].z.length, mapSize));
  logits.fill(5);
  // A limit of 0 has no slope, and stays. So then does its drift, which would grow without bound in the mouth.
  for (const [i, limit] of limits.entries()) if (limit === 0) drifts[i] = 0;
  return units;
}

/** Moves, stretches and (if `dense`) turns `start`, and changes its tails and flares, to suit the draws. */
export function fitShape(
  start: Component,
  fitted: readonly Weighted[],
  heldOut: readonly Weighted[],
  dense: boolean,
): Component {
  const component = withTails(start);
  const { tails, limits, drifts, flares } = component.shape;
  const dim = tails.length;
  const [draws, judges] = [fitted, heldOut].map((some) =>
    some.map(({ z, weight }) => ({ z: alongAxes(component, z), weight })),
  );
  const identity = dense ? Matrix.eye(dim).to1DArray() : Array(dim).fill(1);
  const logits = tails.map((tail) => Math.log(tail / (1.001 - tail)));
  const first = Float64Array.from([...identity, ...new Float64Array(dim), ...logits, ...limits, ...drifts, ...flares]);
  const units = unitsOf(first, identity.length, draws);

  let best = { vector: first, fitted: -Infinity, judged: -Infinity };
  const task = climb(new Float64Array(first.length), 0.3, MOST_EVALUATIONS);
  for (let step = task.next(), idle = 0; !step.done && idle < PATIENCE; idle++) {
    const [x] = step.value;
    const [vector, gradient] = [first.map((value, i) => value + units[i] * x[i]), new Float64Array(x.length)];
    const fit = likelihood(vector, identity.length, draws, gradient);
    const judged = fit > best.fitted ? likelihood(vector, identity.length, judges) : -Infinity;
    if (judged > best.judged + LEAST_GAIN) idle = 0;
    if (judged > best.judged) best = { vector, fitted: fit, judged };
    step = task.next([{ x, logDensity: fit, gradient: gradient.map((slope, i) => slope * units[i]) }]);
  }

  const found = unpack(best.vector, dim, identity.length);
  if (!dense) {
    const factor = found.map.map((value) => 1 / value);
    return mapped(
      { shift: factor.map((value, i) => -value * found.offset[i]), factor, shape: shapeOf(found) },
      component,
    );
  }
  const root = rootOf(component).mmul(inverse(asMatrix(found.map, dim)));
  const move = root.mmul(Matrix.columnVector([...found.offset]));
  return componentWithRoot(
    component.shift.map((value, i) => value - move.get(i, 0)),
    root,
    shapeOf(found),
  );
}

const rootOf = (component: Component): Matrix =>
  asMatrix(Float64Array.from(mapsOf(component, true).factor), component.shift.length);

/**
 * A start for a funnel with one more scale. The scale runs along the direction in which the log of the distance from it
 * grows fastest, and that direction becomes the next axis.
 */
export function withAnotherScale(start: Component, fitted: readonly Weighted[]): Component {
  const component = withTails(start);
  const { tails, flares } = component.shape;
  const [dim, scales] = [tails.length, scaleCount(component.shape)];
  const rest = fitted.map(({ z, weight }) => ({ z: alongAxes(component, z).fill(0, 0, scales), weight }));
  let [direction, flare] = [new Float64Array(dim), 0];
  for (const _ of range(6)) {
    const logs = rest.map(({ z }) => 0.5 * Math.log(dot(z, z) - dot(z, direction) ** 2 + 1e-12));
    const middle = meanOver(rest, (_, n) => logs[n]);
    // Each draw counts by its direction alone, since the furthest may have strayed from another mode.
    const pulls = rest.map(({ z }, n) => (logs[n] - middle) / Math.sqrt(dot(z, z) + 1));
    const slopes = direction.map((_, i) => meanOver(rest, ({ z }, n) => z[i] * pulls[n]));
    const length = Math.sqrt(dot(slopes, slopes));
    const found = slopes.map((slope) => slope / length);
    [direction, flare] = [found, length / meanOver(rest, ({ z }) => dot(z, found) ** 2 / Math.sqrt(dot(z, z) + 1))];
  }
  // The reflection that takes the next axis to the direction.
  const mirror = Matrix.columnVector([...direction].map((value, i) => value - Number(i === scales)));
  const reflection = Matrix.eye(dim).sub(mirror.mmul(mirror.transpose()).div(1 - direction[scales] + 1e-300));
  const earlier = flares.map((value, at) => (at % dim === scales ? 0 : value));
  return componentWithRoot(component.shift, rootOf(component).mmul(reflection), {
    ...plainShape(dim, FIRST_TAIL),
    flares: Float64Array.from([...earlier, ...range(dim).map((i) => (i > scales ? flare : 0))]),
  });
}

/** A start from which a funnel's mouth may stop widening, as it does where data hold the effects in. */
export function withLimits(funnel: Component): Component {
  const { shape } = withTails(funnel);
  const limits = shape.limits.map((limit, i) => (i < scaleCount(shape) ? 0 : limit || FIRST_LIMIT));
  return { ...funnel, shape: { ...shape, limits } };
}
