// Runs the search for modes by itself.
import { addStarts, modesOf, newSearch, runSearch } from '../../src/adaptation/search/search.ts';
import { DifferenceEvaluator } from '../../src/engines/black-box/differences.ts';
import { Evaluator } from '../../src/engines/evaluator.ts';
import { hostRandom } from '../../src/host-random.ts';

function plainEvaluator(target) {
  const logDensity = (x) => target.logPrior(x) + target.logLikelihood(x);
  return new DifferenceEvaluator(target, async (points) => points.map(logDensity));
}

/** `effort` is a factor on the work allowed. A black box needs no device. */
export const searchOf = async (device, target, { seed = 1, effort = 1 } = {}) => ({
  target,
  effort,
  evaluator: target.kind === 'compiled' ? await Evaluator.open(device, target) : plainEvaluator(target),
  random: hostRandom(seed, 'search'),
});

export async function searched(device, target, { starts = [], ...options } = {}) {
  const search = await searchOf(device, target, options);
  const state = newSearch(search);
  addStarts(state, starts, true);
  for await (const _ of runSearch(search, state));
  return { search, state, modes: modesOf(state) };
}
