/** What the phases of a black box's importance sampler share: its state, and the taking of one more batch. */

import type { Estimate } from '../../diagnostics/results.js';
import type { Part } from '../../driver/state.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import { clamp } from '../../numbers.js';
import { toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import { plainShape } from '../../references/shapes.js';
import { CountedRandom, keyOf } from '../../targets/black-box/random.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { joined, NO_COMPONENTS, scaled } from '../fitting/coverage.js';
import { START } from '../search/state.js';
import { FORM } from './exchanges.js';
import { gaussiansAbout } from './growing.js';
import { type Batch, drawBatch, evaluateBatch, type Proposal, withBatch } from './population.js';
import { WeightedPopulation } from './weighting.js';

interface SamplerState {
  batches: Batch[];
  /** The batch that is being evaluated. */
  pending?: Batch;
  /** How many batches have been evaluated, with those that were since dropped. */
  taken: number;
  /** What the next batch is drawn from. */
  proposal: Proposal;
  /** The Gaussians that have followed the draws from the wide reference. */
  gaussians: Mixture;
  /** Points for the search to climb from. */
  starts: Float64Array[];
  /** From tempering alone, which owes nothing to the search. */
  temperedLogZ?: Estimate;
}

export const SAMPLER: Part<SamplerState> = {
  id: 'importanceSampler',
  initial: () => ({ batches: [], taken: 0, proposal: { fitted: NO_COMPONENTS }, gaussians: NO_COMPONENTS, starts: [] }),
};

/** A covariance needs draws in proportion to the square of the dimension. */
export const batchSize = ({ engine: { target, settings } }: BlackBoxRun): number =>
  Math.max(clamp(120 * target.dim, 480, 2400) * settings.warmup, 64);

/** Each `purpose` has its own numbers for each batch. */
export const randomFor = ({ options, state }: BlackBoxRun, purpose: string): Random =>
  new CountedRandom(keyOf(options.seed, purpose), 0, state.of(SAMPLER).taken, 0);

/** Gives the pending batch once it is evaluated. The caller must use it before it next yields. */
export async function* evaluatePending(run: BlackBoxRun, progress: (done: number) => number) {
  const own = run.state.of(SAMPLER);
  const batch = own.pending as Batch;
  yield progress(0);
  for await (const done of evaluateBatch(batch, await run.engine.openEvaluator())) yield progress(done);
  delete own.pending;
  own.taken++;
  return batch;
}

const MOST_EXCHANGES = 3;

/** Adds about `size` draws of the proposal to the population. */
export async function* takeBatch(run: BlackBoxRun, size: number, progress: (done: number) => number) {
  const [own, wide] = [run.state.of(SAMPLER), run.state.of(START).design.reference];
  const target = run.engine.target as VectorTarget;
  own.pending ??= drawBatch(target, wide, own.proposal, 4 * Math.ceil(size / 4), randomFor(run, 'batches'));
  const batch = yield* evaluatePending(run, progress);
  own.batches = withBatch(own.batches, batch);
  const { exchanges = [] } = run.state.of(FORM);
  // Many exchanges come from parameters that are alike, whose mirror images would only crowd out the draws.
  return new WeightedPopulation(own.batches, exchanges.length <= MOST_EXCHANGES ? exchanges : []);
}

/** Tails that cost the same few percent of the efficiency in any dimension, and keep the weights of a Gaussian's edge down. */
export function withHeavierTails({ weights, components }: Mixture, times = 1): Mixture {
  const dim = components[0].shift.length;
  const shape = plainShape(dim, times * Math.min(0.12, 0.25 / Math.sqrt(dim)));
  return { weights, components: components.map((component) => ({ shape, ...component })) };
}

/** A point with this share of all the weight stands for mass that the proposals have all but missed. */
export const SURPRISING_SHARE = 0.02;
const MOST_SURPRISES = 4;
const SURPRISES_WEIGHT = 0.15;

/** The mixture, with a component about each surprising point. `axes` are those of a bounded mixture. */
export function withSurprises(
  mixture: Mixture,
  population: WeightedPopulation,
  s: number,
  axes: readonly number[] = [],
): Mixture {
  const surprises = population.heaviest(s, MOST_SURPRISES).filter(({ share }) => share > SURPRISING_SHARE);
  const points = surprises.map(({ x }) => toBounded(axes, x).point);
  return joined(mixture, scaled(gaussiansAbout(points, mixture, 0.8), SURPRISES_WEIGHT));
}
