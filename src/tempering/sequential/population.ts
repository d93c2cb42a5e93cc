/** The arithmetic of a population of particles, whose weights on a step of δ along the path are exp(δ·potential). */

import { range } from '../../compiler/graph/shape.js';
import { RunError } from '../../errors.js';
import type { HostRandom } from '../../host-random.js';
import { chooser, largest, mean, sum } from '../../numbers.js';
import type { Particle } from '../ensemble.js';

/** The weights, with the largest at 1, and the log of their true mean. */
export function weigh(potentials: readonly number[], step: number): { weights: number[]; logMean: number } {
  const highest = largest(potentials);
  if (highest === -Infinity) {
    throw new RunError(
      `The target has no density at any of ${potentials.length} draws of the reference; raise --set particles, or use --method pt.`,
    );
  }
  const weights = potentials.map((potential) => Math.exp(step * (potential - highest)));
  return { weights, logMean: step * highest + Math.log(mean(weights)) };
}

/**
 * The rate at which two levels would swap, as a function of the step between them, from the hotter level's particles
 * alone. It is twice the chance that the colder state has the lower potential (Nabika and others, 2025).
 */
export function swapRateOf(potentials: readonly number[]): (step: number) => number {
  const falling = potentials.toSorted((a, b) => (a === b ? 0 : b - a));
  const ranks: number[] = [];
  for (let first = 0, end = 0; first < falling.length; first = end) {
    while (falling[end] === falling[first]) end++;
    for (let i = first; i < end; i++) ranks.push((first + end) / 2 / falling.length);
  }
  return (step) => {
    const { weights } = weigh(falling, step);
    return (2 * sum(weights.map((weight, i) => weight * ranks[i]))) / sum(weights);
  };
}

const SHORTEST_STEP = 1e-30;

/** The position, up to 1, that would swap with `position` at this `rate`, among the particles that have density. */
export function nextPosition(potentials: readonly number[], position: number, rate: number): number {
  const rateAt = swapRateOf(potentials);
  const wanted = (rate * potentials.filter(Number.isFinite).length) / potentials.length;
  let [short, long] = [SHORTEST_STEP, 1 - position];
  if (rateAt(long) >= wanted) return 1;
  while (long > 1.001 * short) {
    const middle = Math.sqrt(short * long);
    [short, long] = rateAt(middle) >= wanted ? [middle, long] : [short, middle];
  }
  return position + short;
}

/** Multinomial draws. */
export function resample<T>(pool: readonly T[], weights: readonly number[], count: number, random: HostRandom): T[] {
  const choose = chooser(weights);
  return range(count).map(() => pool[choose(random.uniform())]);
}

export const swapping = {
  logRatio: (step: number, colder: Particle, hotter: Particle): number => step * (hotter.potential - colder.potential),
};

/** Offers each chain a different particle of the level before. Both arrays change. Gives the number of swaps expected. */
export function exchangeWithPool(chains: Particle[], pool: Particle[], step: number, random: HostRandom): number {
  let expected = 0;
  for (let k = 0; k < chains.length; k++) {
    // The pool's order means nothing, so the particles offered so far are kept at its front.
    const drawn = k - 1 + Math.ceil(random.uniform() * (pool.length - k));
    [pool[k], pool[drawn]] = [pool[drawn], pool[k]];
    const chance = Math.min(1, Math.exp(swapping.logRatio(step, chains[k], pool[k])));
    if (random.uniform() <= chance) [chains[k], pool[k]] = [pool[k], chains[k]];
    expected += chance;
  }
  return expected;
}
