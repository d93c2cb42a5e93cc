/** What a search for modes hands over, and the partition of the space among the Gaussians that it fitted. */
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

export const logTotalMass = (pieces: readonly Pick<Piece, 'logMass'>[]): number => {
  const peak = pieces.reduce((most, { logMass }) => Math.max(most, logMass), -Infinity);
  return peak + Math.log(pieces.reduce((sum, { logMass }) => sum + Math.exp(logMass - peak), 0));
};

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

/** Gives a point to the piece whose Gaussian, scaled to its mass, is highest there. */
export function classifier(pieces: readonly Piece[]): (x: Float64Array) => number {
  const heights = pieces.map(({ gaussian, logMass }) => logMass + logHeight(gaussian));
  const work = new Float64Array(pieces[0].gaussian.shift.length);
  return (x) => {
    let [best, highest] = [0, -Infinity];
    for (let k = 0; k < pieces.length; k++) {
      const height = heights[k] - distanceUpTo(pieces[k].gaussian, x, 2 * (heights[k] - highest), work) / 2;
      if (height > highest) [best, highest] = [k, height];
    }
    return best;
  };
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
