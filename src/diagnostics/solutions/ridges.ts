/**
 * Joins the pieces of one mode. A straight line between two pieces of a curved ridge crosses a valley, so the search
 * takes them for two modes. The draws show better: they run from one piece to the other without thinning out.
 */
import { fromTarget, gradientToTarget } from '../../references/coordinates.js';
import { type Gaussian, squaredDistance } from '../../references/gaussians.js';
import { type FoundModes, Partition, type Piece } from './found.js';

/** Some of a piece's draws, each of which stands for `weight` of them. */
export interface Sample {
  readonly points: readonly Float64Array[];
  readonly weight: number;
}

const NEIGHBOURS = 4;
const BINS = 5;
/** Two like normals dip to this share of their peaks when they are 2.9 sds apart. */
const DIP = 0.7;
/** In log density: a peak that stands this far above a neighbour's is a mode of its own, as a spike on a slab is. */
const SPIKE = 5;
/** In log density: a piece that lies this far below the tops on both sides of it is a saddle between two modes. */
const SADDLE = 1;

/** Whether the draws thin out between two pieces, seen along the line that parts them best in the metric of `from`. */
function hasDip(from: Gaussian, to: Gaussian, samples: readonly Sample[]): boolean {
  const direction = gradientToTarget(from, fromTarget(from, to.shift));
  const along = (x: Float64Array): number =>
    x.reduce((sum, value, i) => sum + (value - from.shift[i]) * direction[i], 0);
  const projections = samples.map(({ points }) => Float64Array.from(points, along).sort());
  const [start, end] = projections.map((sorted) => sorted[sorted.length >> 1]);
  const counts = new Array<number>(BINS).fill(0);
  for (const [side, { weight }] of samples.entries()) {
    for (const t of projections[side]) {
      const bin = Math.round(((t - start) / (end - start)) * (BINS - 1));
      if (bin >= 0 && bin < BINS) counts[bin] += weight;
    }
  }
  return Math.min(...counts.slice(1, -1)) < DIP * Math.min(counts[0], counts[BINS - 1]);
}

/** `among`, from the nearest to the piece at `k` on. */
function byDistance(pieces: readonly Piece[], k: number, among: readonly number[]): number[] {
  const distanceTo = (j: number): number => squaredDistance(pieces[j].gaussian, pieces[k].gaussian.shift);
  return among
    .map((j) => [j, distanceTo(j)])
    .sort((a, b) => a[1] - b[1])
    .map(([j]) => j);
}

/** The modes, as sets of pieces. They are grown from the highest piece down (Chazal et al. 2013, on persistence). */
export function joinRidges({ modes: pieces, distinct }: FoundModes, samples: readonly Sample[]): Partition {
  const modes = new Partition(pieces.length);
  const heights = pieces.map(({ logDensity }) => logDensity);
  const areContinuous = (j: number, k: number): boolean =>
    heights[j] - heights[k] < SPIKE &&
    !hasDip(pieces[j].gaussian, pieces[k].gaussian, [samples[j], samples[k]]) &&
    !hasDip(pieces[k].gaussian, pieces[j].gaussian, [samples[k], samples[j]]);
  const visited = [...pieces.keys()]
    .filter((k) => samples[k].points.length > 0)
    .sort((a, b) => heights[b] - heights[a]);
  const topOf = (k: number): number => heights[visited.find((j) => modes.headOf(j) === modes.headOf(k)) as number];

  for (const [rank, k] of visited.entries()) {
    for (const j of byDistance(pieces, k, visited.slice(0, rank)).slice(0, NEIGHBOURS)) {
      if (modes.headOf(j) === modes.headOf(k) || !areContinuous(j, k)) continue;
      if (Math.min(topOf(j), topOf(k)) - heights[k] < SADDLE) modes.join(j, k);
    }
  }
  // What has no peak of its own, and has not been joined to a piece that has, goes to the nearest heavier piece.
  for (const k of pieces.keys()) {
    if (k === 0 || modes.headOf(k) !== k || distinct.includes(k)) continue;
    modes.join(byDistance(pieces, k, [...pieces.keys()].slice(0, k))[0], k);
  }
  return modes;
}
