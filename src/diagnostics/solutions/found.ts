/** What a search for modes hands over, and the partition of the space among the Gaussians that it fitted. */
import { lgammaOfPositive, literal, literalValue } from '../../compiler/graph/index.js';
import { isDense } from '../../references/coordinates.js';
import { type Gaussian, logHeight } from '../../references/gaussians.js';

/** A Gaussian for part of the mass. A curved or heavy-tailed mode may have several. */
export interface Piece {
  readonly gaussian: Gaussian;
  /** At its peak. */
  readonly logDensity: number;
  /** A lower bound, roughly. */
  readonly logMass: number;
}

export interface FoundModes {
  /** The heaviest first, in the target's unconstrained coordinates. */
  readonly modes: readonly Piece[];
  /** The places in `modes` of those that a valley parts from the heavier ones, along a straight line. */
  readonly distinct: readonly number[];
  /** Set if even a lone mode is to be shown in a table. */
  readonly isTabled?: boolean;
}

/** The squared Mahalanobis distance of x from a Gaussian, or any number above `limit` once it is sure to be. */
export function distanceUpTo(gaussian: Gaussian, x: Float64Array, limit: number, z: Float64Array): number {
  const { shift, factor } = gaussian;
  const [dim, dense] = [shift.length, isDense(gaussian)];
  let sum = 0;
  for (let i = 0; i < dim && sum <= limit; i++) {
    let rest = x[i] - shift[i];
    for (let j = 0; dense && j < i; j++) rest -= factor[i * dim + j] * z[j];
    z[i] = rest / factor[dense ? i * dim + i : i];
    sum += z[i] * z[i];
  }
  return sum;
}

/** How a log density falls with the squared Mahalanobis distance, from the height of the Gaussian of the same scale. */
interface Falloff {
  fallAt(distance: number): number;
  distanceOf(fall: number): number;
}

const NORMAL: Falloff = { fallAt: (distance) => distance / 2, distanceOf: (fall) => 2 * fall };

function student(degrees: number, dim: number): Falloff {
  const lgamma = (x: number): number => literalValue(lgammaOfPositive(literal(x))) as number;
  const power = (degrees + dim) / 2;
  const rise = lgamma(power) - lgamma(degrees / 2) - (dim / 2) * Math.log(degrees / 2);
  return {
    fallAt: (distance) => power * Math.log1p(distance / degrees) - rise,
    distanceOf: (fall) => degrees * Math.expm1((fall + rise) / power),
  };
}

/** The largest loss of log likelihood for each draw at which heavy tails are still preferred. They err far less when wrong. */
const HEAVY_TAILS_ALLOWANCE = 0.1;

/**
 * Gives a point to the piece whose density, scaled to its mass, is highest there. That is its Gaussian if the Gaussians
 * fit the draws in `trial` better. Otherwise it is a Student-t, or the widest Gaussian would take every mode's tails.
 */
export function classifier(pieces: readonly Piece[], trial: readonly Float64Array[]): (x: Float64Array) => number {
  const heights = pieces.map(({ gaussian, logMass }) => logMass + logHeight(gaussian));
  const work = new Float64Array(pieces[0].gaussian.shift.length);
  function highest({ fallAt, distanceOf }: Falloff, x: Float64Array) {
    const best = { piece: 0, height: -Infinity };
    for (let k = 0; k < pieces.length; k++) {
      const limit = distanceOf(heights[k] - best.height);
      const distance = distanceUpTo(pieces[k].gaussian, x, limit, work);
      if (distance < limit) [best.piece, best.height] = [k, heights[k] - fallAt(distance)];
    }
    return best;
  }
  const fitOf = (falloff: Falloff): number =>
    trial.reduce((sum, x) => sum + highest(falloff, x).height / trial.length, 0);
  const heavy = student(3, work.length);
  const falloff = fitOf(NORMAL) > fitOf(heavy) + HEAVY_TAILS_ALLOWANCE ? NORMAL : heavy;
  return (x) => highest(falloff, x).piece;
}

/** Disjoint sets of the numbers from 0, each known by its least member. */
export class Partition {
  private readonly parents: number[];

  constructor(size: number) {
    this.parents = Array.from({ length: size }, (_, i) => i);
  }

  headOf(member: number): number {
    return this.parents[member] === member ? member : this.headOf(this.parents[member]);
  }

  join(a: number, b: number): void {
    const [low, high] = [this.headOf(a), this.headOf(b)].sort((x, y) => x - y);
    this.parents[high] = low;
  }
}
