/**
 * Finds the exchanges of coordinates that leave a black box's density as it is, such as that of two planets' orbits. Each
 * costs one call to test, and then gives a mode's mirror image for nothing.
 */
import { range } from '../../compiler/graph/shape.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import { hostRandom } from '../../host-random.js';
import { endToEnd } from '../../numbers.js';
import { isDense, toTarget } from '../../references/coordinates.js';
import type { Gaussian } from '../../references/gaussians.js';
import { asMatrix, gaussianWithRoot } from '../fitting/covariance.js';
import { areTwins } from '../search/distinct.js';
import { searchFrom } from '../search/phases.js';
import { modesOf, SEARCH, type SearchState } from '../search/state.js';

/** For each coordinate, the one that it takes its value from. */
export type Permutation = readonly number[];

/** What has been learned of the target: the exchanges that leave it as it is, and whether any axis has very many peaks. */
export const FORM: Part<{ exchanges?: Permutation[]; isRugged?: boolean }> = { id: 'form', initial: () => ({}) };

const MOST_LABELS = 6;
const MOST_DIM = 32;
const MOST_MODES = 256;
/** As a share of the log density: the rounding of a sum that is taken in another order. */
const ROUNDING = 1e-9;

/** The exchanges of two runs of coordinates, and of two labels in a run of vectors that have an entry for each label. */
export function candidateExchanges(dim: number): Permutation[] {
  const found: Permutation[] = [];
  for (let stride = 1; stride <= MOST_LABELS; stride++) {
    for (const first of range(dim)) {
      for (let gap = 1; gap < (stride === 1 ? dim : stride); gap++) {
        const sources = range(dim);
        for (let i = first; i + gap < dim && sources[i] === i; i += stride) {
          [sources[i], sources[i + gap]] = [i + gap, i];
          if (stride === 1 || i > first) found.push([...sources]);
        }
      }
    }
  }
  return found;
}

export const permuted = (x: Float64Array, sources: Permutation): Float64Array => x.map((_, i) => x[sources[i]]);

function image(gaussian: Gaussian, sources: Permutation): Gaussian {
  const shift = permuted(gaussian.shift, sources);
  if (!isDense(gaussian)) return { shift, factor: permuted(gaussian.factor, sources) };
  return gaussianWithRoot(shift, asMatrix(gaussian.factor, shift.length).subMatrixRow(sources));
}

/** Those that hold at a draw about the heaviest mode, where no coincidence would make them hold. */
async function testedExchanges({ engine, options }: BlackBoxRun, { modes }: SearchState): Promise<Permutation[]> {
  const { dim } = engine.target;
  const normals = hostRandom(options.seed, 'exchanges').normals(dim);
  const x = toTarget(
    modes[0].peak,
    normals.map((value) => value / 4),
  );
  const candidates = candidateExchanges(dim);
  const rows = endToEnd([x, ...candidates.map((sources) => permuted(x, sources))]);
  const [own, ...others] = (await (await engine.openEvaluator()).evaluateRows(rows, false)).logDensities;
  return candidates.filter((_, k) => Math.abs(others[k] - own) < ROUNDING * (1 + Math.abs(own)));
}

function addImages(search: SearchState, exchanges: readonly Permutation[]): void {
  const modes = modesOf(search);
  for (let k = 0; k < modes.length; k++) {
    for (const sources of exchanges) {
      const [peak, gaussian] = [modes[k].peak, modes[k].gaussian].map((each) => image(each, sources));
      const mode = { ...modes[k], peak, gaussian, hits: 0, isProbed: true };
      if (modes.length >= MOST_MODES || modes.some((other) => areTwins(mode, other))) continue;
      modes.push(mode);
      search.modes.push(mode);
    }
  }
  search.modes.sort((a, b) => b.logMass - a.logMass);
}

/** Climbs from `starts`, and adds the mirror images of the modes. With an `effort`, the search's own sources go on too. */
export async function* climbFrom(run: BlackBoxRun, starts: readonly Float64Array[], effort = 0) {
  yield* searchFrom(run, starts, { required: true, effort, isRugged: run.state.of(FORM).isRugged });
  const [own, search] = [run.state.of(FORM), run.state.of(SEARCH).state as SearchState];
  if ((search.modes.length < 2 && !own.isRugged) || run.engine.target.dim > MOST_DIM || run.isLate) return;
  own.exchanges ??= await testedExchanges(run, search);
  const before = search.modes.length;
  addImages(search, own.exchanges);
  // With nothing to climb from, this only lists the modes afresh.
  if (search.modes.length > before) for await (const _ of searchFrom(run, [], { effort: 0 }));
}
