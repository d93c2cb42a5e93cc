/**
 * Tempers a population from the wide reference to the target, by importance sampling. It is a black box's leg to the
 * prior: it owes nothing to the search, and finds the mass where climbs fail, as on a rough or stepped density.
 */
import type { Part } from '../../driver/state.js';
import type { BlackBoxPhase } from '../../engines/black-box/engine.js';
import { largest } from '../../numbers.js';
import { scaled } from '../fitting/coverage.js';
import { START } from '../search/state.js';
import { grown, oneGaussianOver } from './growing.js';
import { batchSize, randomFor, SAMPLER, takeBatch, withHeavierTails, withSurprises } from './sampler.js';
import { effectiveCount, type WeightedPopulation } from './weighting.js';

/** The level that the proposal was fitted to, and whether the last batch failed to raise it. */
const LEVEL: Part<{ s: number; hasWaited?: boolean }> = { id: 'temperedLevel', initial: () => ({ s: 0 }) };

const MOST_LEVELS = 24;
/** The effective draws that a fit should have, as a share of a batch. */
const WANTED_SHARE = 0.2;
/** Where the draws are already fewer, a level may leave this share of them. */
const KEPT_SHARE = 0.6;
const WIDE_WEIGHT = 0.03;
/** The search climbs from the highest point of each of the last few batches. */
const CLIMBS = 4;
/** A level that is as good as 0, and has a log. */
const LOWEST = 1e-30;

/** The highest level above `from` that has `wanted` effective draws, by bisection of its log. */
function highestLevel(population: WeightedPopulation, from: number, wanted: number): number {
  const hasEnough = (s: number): boolean => effectiveCount(population.weights(s)) >= wanted;
  if (hasEnough(1)) return 1;
  let [low, high] = [from, 1];
  while (high > 1.03 * low) {
    const middle = Math.sqrt(low * high);
    [low, high] = hasEnough(middle) ? [middle, high] : [low, middle];
  }
  return low;
}

export const temperPopulation: BlackBoxPhase = {
  activity: 'tempering from the prior',
  weight: 1,
  async *take(run) {
    const [own, level] = [run.state.of(SAMPLER), run.state.of(LEVEL)];
    const size = batchSize(run);
    while (level.s < 1 && own.taken < MOST_LEVELS && !run.isLate) {
      const population = yield* takeBatch(run, size, (done) => (own.taken + done) / MOST_LEVELS);
      const from = Math.max(level.s, LOWEST);
      const present = effectiveCount(population.weights(from));
      if (present === 0) break;
      // A poor fit gets one more batch before the level is raised.
      level.hasWaited = present < WANTED_SHARE * size && !level.hasWaited;
      const wanted = Math.min(WANTED_SHARE * size, KEPT_SHARE * present);
      level.s = level.hasWaited ? from : highestLevel(population, from, wanted);

      const draws = population.draws(level.s, size);
      const start =
        own.gaussians.weights.length > 0
          ? own.gaussians
          : oneGaussianOver(draws, run.state.of(START).design.reference.cover);
      own.gaussians = withSurprises(grown(start, draws, randomFor(run, 'seeds')), population, level.s);
      own.proposal = { fitted: scaled(withHeavierTails(own.gaussians), 1 - WIDE_WEIGHT) };
      own.batches = population.recent(level.s);
      own.temperedLogZ = population.logZ;
      const { points, logTargets } = population;
      const highest = largest(logTargets.subarray(-own.batches[own.batches.length - 1].evaluated));
      own.starts = [points[logTargets.lastIndexOf(highest)].slice(), ...own.starts].slice(0, CLIMBS);
    }
  },
};
