/**
 * Joins the pieces of one mode. A straight line between two pieces of a curved ridge crosses a valley, so the search
 * takes them for two modes. The draws show better: they run from one piece to the other without thinning out.
 */
import { fromTarget, gradientToTarget } from '../../references/coordinates.js';
import { type Gaussian, logHeight, squaredDistance } from '../../references/gaussians.js';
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
/** With fewer draws than this, a piece that has no peak of its own cannot be seen to stand apart. */
const FEWEST_APART = 200;
/** In log density: a piece that lies this far below the tops on both sides of it is a saddle between two modes. */
const SADDLE = 1;

/** Whether the draws of two pieces thin out between their medians of `along`. */
function hasDip(samples: readonly Sample[], along: (x: Float64Array) => number): boolean {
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

/** The position along the line that best parts `to` from `from`, in the metric of `from`. */
function towards(from: Gaussian, to: Gaussian): (x: Float64Array) => number {
  const direction = gradientToTarget(from, fromTarget(from, to.shift));
  return (x) => x.reduce((sum, value, i) => sum + (value - from.shift[i]) * direction[i], 0);
}

/** The log distance from the narrower of two Gaussians. It parts a spike from the slab that it stands on. */
function outwards(a: Gaussian, b: Gaussian): (x: Float64Array) => number {
  const narrow = logHeight(a) > logHeight(b) ? a : b;
  return (x) => Math.log(squaredDistance(narrow, x));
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
  function areContinuous(j: number, k: number): boolean {
    const [a, b] = [pieces[j].gaussian, pieces[k].gaussian];
    return ![towards(a, b), towards(b, a), outwards(a, b)].some((along) => hasDip([samples[j], samples[k]], along));
  }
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
  // What has no peak of its own goes to the nearest heavier piece, unless plenty of draws show a gap between them.
  const isWellSeen = (k: number): boolean => samples[k].points.length >= FEWEST_APART;
  for (const k of pieces.keys()) {
    if (k === 0 || modes.headOf(k) !== k || distinct.includes(k)) continue;
    const [j] = byDistance(pieces, k, [...pieces.keys()].slice(0, k));
    const along = outwards(pieces[j].gaussian, pieces[k].gaussian);
    if (!(isWellSeen(j) && isWellSeen(k) && hasDip([samples[j], samples[k]], along))) modes.join(j, k);
  }
  return modes;
}
