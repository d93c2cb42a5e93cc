/** Moves for a model that can only be simulated. A level's density is the prior, where the distance is within its tolerance. */
import type { Eventually, Simulator } from '../../targets/black-box/target.js';
import { type AcceptStep, accepts, type Point, type Walk } from './walk.js';

export interface Race {
  readonly tolerance: number;
  /** A move gives up after this many rounds. That factor is symmetric, so the move stays exact. */
  readonly rounds: number;
}

/** A distance of NaN is counted, and taken as a miss. */
export function simulate<State>(walk: Walk<State>, state: State, tolerance: number): Eventually<number> {
  const valid = (distance: number): number => {
    if (!Number.isNaN(distance)) return distance;
    walk.fault(state);
    return Infinity;
  };
  const found = (walk.target.simulator as Simulator<State>).distance(state, walk.random, tolerance);
  return found instanceof Promise ? found.then(valid) : valid(found);
}

/** The 1-hit kernel (Lee, 2012): simulate at both states until one hits. A tie goes to the proposal. */
export const oneHitStep =
  ({ tolerance, rounds }: Race): AcceptStep =>
  async (walk, from, proposal, logRatio) => {
    const to = await walk.evaluate(proposal);
    const isAllowed = accepts(to.logPrior - from.logPrior + logRatio, walk.random);
    for (let round = 0; isAllowed && round < rounds; round++) {
      walk.counts.ticks++;
      const there = simulate(walk, proposal, tolerance);
      const distance = there instanceof Promise ? await there : there;
      if (distance <= tolerance) return walk.settle(from, { ...to, distance }, true);
      const here = simulate(walk, from.state, tolerance);
      if ((here instanceof Promise ? await here : here) <= tolerance) break;
    }
    return walk.settle(from, from, false);
  };

/** A Gibbs step on the distance alone, which the slow swap takes first. */
export async function resimulate<State>(walk: Walk<State>, from: Point<State>, { tolerance, rounds }: Race) {
  for (let round = 0; round < rounds; round++) {
    const found = simulate(walk, from.state, tolerance);
    const distance = found instanceof Promise ? await found : found;
    if (distance <= tolerance) return { ...from, distance };
  }
  return from;
}
