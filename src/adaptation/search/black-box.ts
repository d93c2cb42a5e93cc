/** Finds the modes of a black box. It is the compiled targets' search, from fewer and tamer starts. */

import { range } from '../../compiler/graph/shape.js';
import { DifferenceEvaluator, evaluateAll } from '../../engines/black-box/differences.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import { CountedRandom, keyOf } from '../../targets/black-box/random.js';
import type { Vector, VectorTarget } from '../../targets/black-box/target.js';
import type { Mode } from './approximate.js';
import { polish } from './search.js';
import { nearbyStarts, type Search, surprisingStarts } from './starts.js';

const TRIES_FOR_A_FINITE_POINT = 4096;
const MOST_WAVES = 5;
/** Beyond this, float64 rounds a log density by more than 0.1. */
const HIGHEST_LOG_DENSITY = 1e15;

export interface BoxSearch extends Search {
  readonly target: VectorTarget;
  logDensities(points: readonly Vector[]): Promise<number[]>;
}

/** `stateOf` makes the run's state from a point of `target`, which may be one of its models. */
export function searchOf(
  run: BlackBoxRun,
  target: VectorTarget,
  purpose: string,
  stateOf = (x: Vector): unknown => x,
): BoxSearch {
  const design = run.engine.bareDesign;
  const logDensities = async (points: readonly Vector[]) =>
    (await evaluateAll(run.engine.workers, points.map(stateOf), design)).map(logTarget);
  const random = hostRandom(run.options.seed, purpose);
  return { target, logDensities, evaluator: new DifferenceEvaluator(logDensities), random, isLate: () => run.isLate };
}

/** Points with density: draws of the prior where there is one, and otherwise at scales that widen until some are found. */
async function* finiteStarts({ target, random, logDensities }: BoxSearch, count: number) {
  const { dim, prior, plainPrior } = target;
  const key = keyOf(random.uniform(), 'prior');
  const found: Vector[] = [];
  let example: Vector = [];
  for (
    let tried = 0;
    tried < TRIES_FOR_A_FINITE_POINT && found.length < (tried < 16 * count ? count : 1);
    tried += count
  ) {
    const [least, most] = tried < 4 * count ? [-0.5, 1.5] : [-4, 4];
    const points = range(count).map((i) => {
      const scale = 10 ** (least + ((most - least) * (i + random.uniform())) / count);
      const x = plainPrior?.draw(new CountedRandom(key, 0, tried, i)) ?? range(dim);
      for (const axis of prior?.flat ?? range(dim)) x[axis] = scale * random.normal();
      return x;
    });
    const values = await logDensities(points);
    found.push(...points.filter((_, i) => values[i] > -Infinity));
    if (tried === 0) example = points[0];
    yield;
  }
  if (found.length > 0) return found.slice(0, count).map((x) => Float64Array.from(x));
  throw new InputError(
    `The log density is NaN or infinite at all of ${TRIES_FOR_A_FINITE_POINT} points drawn ` +
      `${prior ? 'from the prior' : 'about the origin at scales from 0.0001 to 10000'}, such as ${target.describe(example)}. ` +
      'Check the density and its data, and give a constrained parameter its support, such as positive().',
  );
}

function checkBounded({ target }: BoxSearch, modes: readonly Mode[]): void {
  const top = modes.find(({ logDensity }) => logDensity > HIGHEST_LOG_DENSITY);
  if (!top) return;
  throw new InputError(
    `The log density rises to ${top.logDensity.toPrecision(3)} at ${target.describe(top.peak.shift)}, so it seems to ` +
      'have no upper bound. Check its sign: it must be higher where the fit is better, unlike a loss or a chi-square.',
  );
}

/** The modes, the heaviest first. Waves of `climbs` follow each other for as long as they find new ones. */
export async function* findBoxModes(
  search: BoxSearch,
  climbs: number,
  waves = MOST_WAVES,
): AsyncGenerator<void, Mode[]> {
  let modes = yield* polish(search, [], yield* finiteStarts(search, climbs));
  checkBounded(search, modes);
  for (let wave = 1, known = 0; wave < waves && modes.length > known && !search.isLate?.(); wave++) {
    known = modes.length;
    const nearby = known > 1 ? nearbyStarts(search, modes, climbs) : [];
    modes = yield* polish(search, modes, [...nearby, ...(await surprisingStarts(search, modes, climbs))]);
  }
  return modes;
}
