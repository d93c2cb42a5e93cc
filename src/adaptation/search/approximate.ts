/**
 * A Gaussian for the mass about a peak. The curvature at the peak itself can mislead, as at a kink, an edge or the
 * neck of a funnel, so the Gaussian is fitted to the density where its own draws would lie. It is exact for a Gaussian.
 */
import { EigenvalueDecomposition, Matrix, QrDecomposition } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import { LOG_ZERO } from '../../diagnostics/counters.js';
import { type Evaluation, heightOf, type Task } from '../../engines/evaluator.js';
import { clamp } from '../../explorers/tuning.js';
import type { HostRandom } from '../../host-random.js';
import { fromTarget, gradientFromTarget, toTarget } from '../../references/coordinates.js';
import { type Gaussian, logHeight } from '../../references/gaussians.js';
import { asMatrix, gaussianWithRoot, MOST_DENSE_DIM, marginalSds } from '../fitting/covariance.js';
import type { Summit } from './climb.js';
import { resolvedTop } from './widths.js';

export interface Mode {
  /** The peak, with the distance along each axis over which the log density falls by ½. */
  readonly peak: Gaussian;
  readonly logDensity: number;
  readonly gaussian: Gaussian;
  /** The evidence lower bound of `gaussian`: about the log of the mode's mass. */
  readonly logMass: number;
  /** A coordinate along which the density was not seen to fall. */
  readonly unbounded: number | null;
  /** The steps that fitting `gaussian` took: one or two, unless the mode is far from Gaussian. */
  readonly refinements: number;
}

/** A Gaussian this many times longer than its peak is wide lies along a ridge without end. */
const ENDLESS_RIDGE = 1e7;
/** Beyond this, products of gradients overflow. */
const STEEPEST = 1e100;
const MOST_ITERATIONS = 60;
/** How far the first bound may fall short of a Gaussian's before the mode is taken to be far from one. */
const SKEWED = 2;

const negligibleGain = (dim: number): number => Math.max(0.01, dim / 1000);

/** Rows of length √dim. Unless there are too many dimensions, they and their opposites have N(0, I)'s first moments. */
function cubaturePoints(dim: number, random: HostRandom): Float64Array[] {
  const count = dim > MOST_DENSE_DIM ? 16 : dim;
  const draws = new Matrix(range(dim).map(() => [...random.normals(count)]));
  const directions = new QrDecomposition(draws).orthogonalMatrix.mul(Math.sqrt(dim));
  return range(count).map((j) => Float64Array.from(directions.getColumn(j)));
}

interface Trial {
  readonly gaussian: Gaussian;
  readonly points: readonly Float64Array[];
  readonly bound: number;
  /** At each cubature point, then at their opposites. */
  readonly evaluations: readonly Evaluation[];
}

function* tryGaussian(gaussian: Gaussian, points: readonly Float64Array[]): Task<Trial> {
  const evaluations = yield [...points, ...points.map((u) => u.map((v) => -v))].map((u) => toTarget(gaussian, u));
  const mean = evaluations.reduce((sum, evaluation) => sum + heightOf(evaluation), 0) / evaluations.length;
  const bound = mean - logHeight(gaussian) + gaussian.shift.length / 2;
  const isTame = evaluations.every(({ gradient }) => gradient.every((slope) => Math.abs(slope) < STEEPEST));
  return { gaussian, points, evaluations, bound: isTame && Number.isFinite(bound) ? bound : -Infinity };
}

/** A Newton step on the mean gradient and the mean curvature: the natural gradient of the lower bound. */
function* improved({ gaussian, points, evaluations }: Trial, damping: number): Task<Trial> {
  const dim = points.length;
  const gradients = new Matrix(evaluations.map(({ gradient }) => [...gradientFromTarget(gaussian, gradient)]));
  const signed = new Matrix([...points, ...points].map((u, j) => [...u].map((v) => (j < dim ? -v : v) / (4 * dim))));
  const half = gradients.transpose().mmul(signed);
  const spectrum = new EigenvalueDecomposition(Matrix.add(half, half.transpose()), { assumeSymmetric: true });
  const curvatures = spectrum.realEigenvalues.map((value) => clamp(Math.abs(value), 1e-3, 1e6));
  const axes = spectrum.eigenvectorMatrix;
  const slopes = Matrix.rowVector(gradients.mean('column')).mmul(axes).getRow(0);
  const step = axes.mmul(Matrix.columnVector(slopes.map((slope, i) => (damping * slope) / curvatures[i])));
  const stretches = curvatures.map((value) => value ** (-damping / 2));
  const root = asMatrix(gaussian.factor, dim).mmul(axes.clone().mulRowVector(stretches).mmul(axes.transpose()));
  const centred = gaussianWithRoot(new Float64Array(dim), root);
  // Making the root triangular rotates it. The points turn with it, or the bound would jump from step to step.
  const offsets = new Matrix(points.map((u) => [...u])).mmul(root.transpose()).to2DArray();
  const turned = offsets.map((offset) => fromTarget(centred, offset));
  return yield* tryGaussian({ ...centred, shift: toTarget(gaussian, step.getColumn(0)) }, turned);
}

/**
 * The same steps for a diagonal Gaussian. They need no eigenvalues, and have far less noise: in many dimensions the
 * cubature points are too few to tell a skewed mode's whole curvature.
 */
function* fittedAlongAxes(start: Trial): Task<Trial> {
  let best = start;
  for (let steps = 0, damping = 1; steps < MOST_ITERATIONS / 3 && damping > 0.02; steps++) {
    const { gaussian, points, evaluations } = best;
    const [shift, factor] = [gaussian.shift.slice(), gaussian.factor.slice()];
    for (let i = 0; i < shift.length; i++) {
      let [slope, bend, spread] = [0, 0, 0];
      for (const [j, u] of points.entries()) {
        const [ahead, behind] = [evaluations[j].gradient[i], evaluations[j + points.length].gradient[i]];
        slope += (factor[i] * (ahead + behind)) / evaluations.length;
        bend += factor[i] * (behind - ahead) * u[i];
        spread += 2 * u[i] ** 2;
      }
      const curvature = clamp(Math.abs(bend / spread), 1e-3, 1e6);
      shift[i] += (factor[i] * damping * slope) / curvature;
      factor[i] *= curvature ** (-damping / 2);
    }
    const trial = yield* tryGaussian({ shift, factor }, points);
    const gain = trial.bound - best.bound;
    if (gain > 0) best = trial;
    if (Math.abs(gain) < negligibleGain(shift.length)) break;
    damping = gain > 0 ? Math.min(2 * damping, 1) : damping / 3;
  }
  return best;
}

/** Carries a change of mean and of scales on, for as long as that helps. Newton steps alone creep up a funnel. */
function* extrapolated(from: Gaussian, to: Trial): Task<Trial> {
  const { shift, factor } = to.gaussian;
  const [before, after] = [marginalSds(from), marginalSds(to.gaussian)];
  const rowLength = factor.length / shift.length;
  let best = to;
  for (let reach = 1; reach <= 64; reach *= 2) {
    const growth = after.map((sd, i) => (sd / before[i]) ** reach);
    const further = {
      shift: shift.map((value, i) => value + reach * (value - from.shift[i])),
      factor: factor.map((value, at) => value * growth[Math.floor(at / rowLength)]),
    };
    const trial = yield* tryGaussian(further, to.points);
    if (!(trial.bound > best.bound + 0.01)) break;
    best = trial;
  }
  return best;
}

/** A fit whose log mass is below `light`, and is not fast catching up, is left rough. */
export function* approximate(summit: Summit, random: HostRandom, light = -Infinity): Task<Mode> {
  const dim = summit.x.length;
  const { top, widths, isResolved } = yield* resolvedTop(summit);
  const factor = widths.map((width, i) => (width < Infinity ? width : Math.max(1, Math.abs(top.x[i]))));
  const peak = { shift: top.x, factor };
  const atPeak = {
    peak,
    logDensity: top.logDensity,
    gaussian: peak,
    logMass: top.logDensity - logHeight(peak),
    refinements: 0,
  };
  if (widths.includes(Infinity)) return { ...atPeak, unbounded: widths.indexOf(Infinity) };
  // Its mass would be an artefact of rounding, so it is kept only for want of any other mode.
  if (!isResolved) return { ...atPeak, logMass: LOG_ZERO, unbounded: null };

  const points = cubaturePoints(dim, random);
  let best = yield* tryGaussian(peak, points);
  if (best.bound === -Infinity) return { ...atPeak, unbounded: null };
  // For any Gaussian the bound starts at the peak's own estimate, and the full steps need no help.
  if (atPeak.logMass - best.bound > SKEWED) best = yield* fittedAlongAxes(best);
  let earlier = best;
  let refinements = 0;
  for (let damping = 1; refinements < MOST_ITERATIONS && damping > 0.02 && dim <= MOST_DENSE_DIM; ) {
    refinements++;
    const trial = yield* improved(best, damping);
    const gain = trial.bound - best.bound;
    if (gain > 0) best = trial;
    if (Math.abs(gain) < negligibleGain(dim)) break;
    damping = gain > 0 ? Math.min(2 * damping, 1) : damping / 3;
    const endless = marginalSds(best.gaussian).findIndex((sd, j) => sd > ENDLESS_RIDGE * factor[j]);
    // A Gaussian that has climbed out of a funnel is far wider than the peak too, but it is lower.
    const isLevel = best.bound + logHeight(best.gaussian) > top.logDensity - 1 - dim / 4;
    if (endless >= 0 && isLevel) return { ...atPeak, unbounded: endless };
    if (refinements % 4 !== 0) continue;
    best = yield* extrapolated(earlier.gaussian, best);
    if (best.bound + (best.bound - earlier.bound) < light) break;
    earlier = best;
  }
  return { ...atPeak, gaussian: best.gaussian, logMass: best.bound, unbounded: null, refinements };
}
