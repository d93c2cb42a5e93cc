/** Laplace's approximation at each mode, from the graph's exact Hessian, after Newton steps to the very peak. */

import { CholeskyDecomposition, EigenvalueDecomposition, Matrix } from 'ml-matrix';
import type { Device } from '../../compiler/backends/device.js';
import { range } from '../../compiler/graph/shape.js';
import { defineKernel, grad, type Tensor, tf } from '../../compiler/index.js';
import { heightOf } from '../../engines/evaluator.js';
import { countOn } from '../../engines/tally.js';
import { dot } from '../../numbers.js';
import { gradientFromTarget, inverseFactor, toTarget } from '../../references/coordinates.js';
import { type Gaussian, logHeight, squaredDistance } from '../../references/gaussians.js';
import type { CompiledTarget } from '../../targets/target.js';
import type { Search } from './step.js';

export interface Laplace {
  /** Centred on the peak, with the inverse of −Hessian as its covariance. */
  readonly gaussian: Gaussian;
  readonly logDensity: number;
  readonly logMass: number;
}

/** A peak is rough at a kink, on an edge or down a funnel, where it has no Hessian that describes it. */
export type Peak = Laplace | 'saddle' | 'rough';

export interface Hessians {
  at(x: Float64Array): Promise<Float64Array>;
  dispose(): void;
}

/** Row i of the kernel gives row i of the Hessian. */
export async function openHessians(device: Device, { dim, logDensity }: CompiledTarget): Promise<Hessians> {
  const graph = defineKernel({ name: 'hessian' }, (item) => {
    const unit = tf.range(0, dim).equal(item.row).toFloat();
    const slope = (x: Tensor): Tensor => grad(logDensity)(x).mul(unit).sum();
    item.write('rows', item.row, grad(slope)(item.readPacked('point', 0, [dim])));
  });
  const buffers = { point: device.buffer(dim), rows: device.buffer(dim * dim) };
  const kernel = (await device.compile(graph)).bind(buffers);
  return {
    async at(x) {
      buffers.point.write(x);
      await device.run([{ kernel, groups: 1, rows: dim, scalars: [] }]);
      countOn(device, dim);
      return buffers.rows.read();
    },
    dispose() {
      for (const buffer of Object.values(buffers)) buffer.dispose();
    },
  };
}

/** The symmetric part of a matrix, with its axes reversed. */
const reversed = (values: Float64Array, dim: number): Matrix =>
  new Matrix(
    range(dim).map((i) =>
      range(dim).map((j) => (values[values.length - 1 - i * dim - j] + values[values.length - 1 - j * dim - i]) / 2),
    ),
  );

/** The lower-triangular factor of the inverse of a matrix's symmetric part, if that is positive definite. */
export function factorOfPrecision(precision: Float64Array, dim: number): Float64Array | undefined {
  if (!precision.every(Number.isFinite)) return undefined;
  // With the axes reversed, the inverse of the Cholesky factor is the factor that is wanted, transposed.
  const cholesky = new CholeskyDecomposition(reversed(precision, dim));
  if (!cholesky.isPositiveDefinite()) return undefined;
  const factor = Float64Array.from(cholesky.lowerTriangularMatrix.to1DArray());
  const inverse = inverseFactor({ shift: new Float64Array(dim), factor });
  return inverse.map((_, at) => inverse[inverse.length - 1 - (at % dim) * dim - Math.floor(at / dim)]);
}

/** N(x, (−H)⁻¹), or why there is none. */
function gaussianOfHessian(x: Float64Array, hessian: Float64Array): Gaussian | 'saddle' | 'rough' {
  const precision = hessian.map((value) => -value);
  const factor = factorOfPrecision(precision, x.length);
  if (factor) return { shift: x, factor };
  if (!hessian.every(Number.isFinite)) return 'rough';
  const curvatures = new EigenvalueDecomposition(reversed(precision, x.length)).realEigenvalues;
  return Math.min(...curvatures) < -1e-6 * Math.max(...curvatures.map(Math.abs)) ? 'saddle' : 'rough';
}

const MOST_NEWTON_STEPS = 20;
/** Squared lengths of a Newton step, in sds: one that ends the polishing, and the most that rounding can explain. */
const [EXACT, ROUNDING] = [1e-12, 1e-4];
const STEP_SHARES = [1, 0.5, 0.2, 0.05];

export async function laplaceAt({ evaluator }: Search, hessians: Hessians, start: Float64Array): Promise<Peak> {
  let [here] = await evaluator.evaluate([start]);
  for (let steps = 1; ; steps++) {
    const gaussian = gaussianOfHessian(here.x, await hessians.at(here.x));
    if (typeof gaussian === 'string') return gaussian;
    const step = gradientFromTarget(gaussian, here.gradient);
    const ahead = (share: number): Float64Array =>
      toTarget(
        gaussian,
        step.map((value) => value * share),
      );
    const { logDensity } = here;
    const isDone = dot(step, step) < EXACT || steps === MOST_NEWTON_STEPS;
    const higher = (await evaluator.evaluate(isDone ? [] : STEP_SHARES.map(ahead))).find(
      (trial) => heightOf(trial) > logDensity,
    );
    if (!higher) {
      return dot(step, step) < ROUNDING ? { gaussian, logDensity, logMass: logDensity - logHeight(gaussian) } : 'rough';
    }
    here = higher;
  }
}

/** The true peaks, each once, the heaviest first. */
export function distinctPeaks(peaks: readonly Peak[]): Laplace[] {
  const sorted = peaks.filter((peak) => typeof peak !== 'string').sort((a, b) => b.logMass - a.logMass);
  return sorted.filter(({ gaussian: { shift } }, k) =>
    sorted.slice(0, k).every(({ gaussian }) => squaredDistance(gaussian, shift) > 0.01),
  );
}
