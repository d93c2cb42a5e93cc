/** The three mixtures that a black box's reference is made of, and how each is fitted to a population. */

import { range } from '../../compiler/graph/shape.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import type { BatchEvaluator } from '../../engines/evaluator.js';
import { clamp } from '../../numbers.js';
import type { LinearDesign } from '../../paths/linear.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import type { Gaussian } from '../../references/gaussians.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { BLACK_BOX_COST } from '../../targets/cost.js';
import { inCoordinates } from '../fitting/covariance.js';
import { joined, NO_COMPONENTS, scaled, subset, withEveryMode } from '../fitting/coverage.js';
import { type Draw, meanOver, mixtureDensity } from '../fitting/mixture.js';
import { refitted } from '../fitting/refit.js';
import { envelope } from '../search/starts.js';
import { MODES, START } from '../search/state.js';
import { acrossBounds, anglesAmong } from './angles.js';
import { betweenBounds, boundedAxes, refittedAt } from './bounded.js';
import { gaussianByCurvature } from './curvature.js';
import { gaussiansAbout, widened } from './growing.js';
import type { Proposal } from './population.js';
import { SURPRISING_SHARE, withHeavierTails } from './sampler.js';
import type { WeightedPopulation } from './weighting.js';

export interface ReferenceMixtures {
  /** A component for each mode, with its own tails or funnel, as a compiled target's reference has. */
  readonly shaped: Mixture;
  /** As many Gaussians as the draws can afford, for what no such shape fits. */
  readonly plain: BoundedMixture;
  /** The share of `shaped` in the weight of `shaped` and `plain` together. */
  readonly shapedShare: number;
  /** Gaussians for a warmer level, which reach into tails and along ridges before the target's own draws do. */
  readonly warm: BoundedMixture;
  /** The bounded axes whose two bounds are one place. */
  readonly angles: readonly number[];
  /** The fits since a mode was last added. */
  readonly fits: number;
}

/** The warm level's log density is lower than the target's by about two of that one's standard deviations. */
const warmLevel = (dim: number): number => 1 / (1 + 2.8 / Math.sqrt(dim));

/** Spreads `share` of the weight nearly evenly, so that a component whose mass was underestimated is still tried. */
function evened(mixture: Mixture, share: number): Mixture {
  const even = joined({ ...mixture, weights: mixture.weights.map((weight) => weight ** 0.25) }).weights;
  return { ...mixture, weights: mixture.weights.map((weight, k) => weight + share * (even[k] - weight)) };
}

/** The shares of the warm part and of the even weight: before any fit, between fits, and in the kept scans. */
const SHARES = {
  first: { warm: 0.3, even: 0.5 },
  fitting: { warm: 0.3, even: 0.1 },
  kept: { warm: 0.15, even: 0.1 },
};
/** Of the whole. It keeps a mode that the search missed within reach. */
const WIDE_SHARE = 0.02;

export function proposalOf(
  { shaped, plain, shapedShare, warm, angles }: ReferenceMixtures,
  stage: keyof typeof SHARES,
): Proposal {
  const shares = SHARES[stage];
  const free = (1 - shares.warm - WIDE_SHARE) * shapedShare + WIDE_SHARE;
  const bounded = joined(
    scaled(
      withHeavierTails(evened(stage === 'kept' ? plain : acrossBounds(plain, angles), shares.even)),
      1 - free - shares.warm,
    ),
    scaled(withHeavierTails(evened(warm, 0.3), 2), shares.warm),
  );
  return {
    fitted: scaled(withHeavierTails(evened(shaped, shares.even)), 1 - WIDE_SHARE / free),
    bounded: { axes: plain.axes, ...scaled(bounded, 1 - free) },
  };
}

/** The mixtures before any mode is added. `tempered` is the fit of the population from the prior. */
export async function firstMixtures(
  target: VectorTarget,
  tempered: Mixture,
  peak: Float64Array,
  evaluator: BatchEvaluator,
): Promise<ReferenceMixtures> {
  const axes = boundedAxes(target);
  const [plain, warm] = [betweenBounds(axes, tempered), NO_COMPONENTS].map((mixture) => ({ axes, ...mixture }));
  return {
    shaped: NO_COMPONENTS,
    plain,
    warm,
    angles: await anglesAmong(axes, peak, evaluator),
    shapedShare: 1,
    fits: 0,
  };
}

/** So many of the heaviest new modes are also fitted by their curvature. */
const MOST_CURVATURES = 12;

/** Adds the `modes` that are missing, which come heaviest first. If none is, it gives back the same object. */
export async function withModes(
  mixtures: ReferenceMixtures,
  modes: Mixture,
  evaluator: BatchEvaluator,
): Promise<ReferenceMixtures> {
  const shaped = mixtures.shaped.weights.length > 0 ? withEveryMode(mixtures.shaped, modes) : modes;
  const places = range(shaped.weights.length).slice(mixtures.shaped.weights.length);
  if (places.length === 0) return mixtures;
  const { axes } = mixtures.plain;
  const { weights, components: firsts } = betweenBounds(axes, evened(joined(subset(shaped, places)), 0.5));
  const components: Gaussian[] = [];
  for (const [k, first] of firsts.entries()) {
    components.push(
      (axes.length > 0 && k < MOST_CURVATURES && (await gaussianByCurvature(evaluator, axes, first))) || first,
    );
  }
  const width = warmLevel(evaluator.dim) ** -0.5;
  const wider = components.map((component) => widened(component, width));
  const plain = { axes, ...joined(scaled(mixtures.plain, 0.5), { weights, components }) };
  const warm = { axes, ...joined(mixtures.warm, { weights, components: wider }) };
  return { ...mixtures, shaped, plain, warm, shapedShare: axes.length > 0 ? 0.4 : 0.7, fits: 0 };
}

const POINTS_WEIGHT = 0.3;

/** With components about some points. */
export function withPoints(mixtures: ReferenceMixtures, points: readonly Float64Array[]): ReferenceMixtures {
  const { axes } = mixtures.plain;
  const centres = points.map((x) => toBounded(axes, x).point);
  const [plain, warm] = [mixtures.plain, mixtures.warm].map((own) => ({
    axes,
    ...joined(own, scaled(gaussiansAbout(centres, own, 1), POINTS_WEIGHT)),
  }));
  return { ...mixtures, plain, warm, shapedShare: Math.min(mixtures.shapedShare, 0.5) };
}

/** The share of `shaped`, in a mixture with `plain`, that suits the held-out draws best. */
function bestShare(shaped: Mixture, plain: BoundedMixture, draws: readonly Draw[]): number {
  const heldOut = draws.filter(({ isHeldOut }) => isHeldOut);
  const [free, bounded] = [shaped, plain].map((mixture) => mixtureDensity(withHeavierTails(mixture)));
  const odds = heldOut.map(({ z }) => {
    const { point, logJacobian } = toBounded(plain.axes, z);
    return Math.exp(bounded(point) + logJacobian - free(z));
  });
  let share = 0.5;
  for (const _ of range(30)) share = meanOver(heldOut, (_, i) => share / (share + (1 - share) * odds[i]));
  return Number.isFinite(share) ? share : 0.5;
}

const MOST_DRAWS = 6000;
/** The shapes are dear to fit, so after this many fits they are left as they are while their share is small. */
const FIRST_FITS = 2;
/** The search's modes keep this share at least, so that none is lost because its first fit was poor. */
export const LEAST_SHAPED_SHARE = 0.08;

export function refittedMixtures(
  mixtures: ReferenceMixtures,
  population: WeightedPopulation,
  random: Random,
): ReferenceMixtures {
  const draws = population.draws(1, MOST_DRAWS);
  if (draws.length === 0) return mixtures;
  const isWanted = mixtures.fits < FIRST_FITS || mixtures.shapedShare > 0.3;
  const shaped = isWanted ? joined(refitted(mixtures.shaped, draws, BLACK_BOX_COST)) : mixtures.shaped;
  const plain = refittedAt(acrossBounds(mixtures.plain, mixtures.angles), population, 1, MOST_DRAWS, random);
  const warm = refittedAt(mixtures.warm, population, warmLevel(draws[0].z.length), MOST_DRAWS / 3, random);
  // The components about surprises are among the plain ones.
  const most = population.heaviest(1, 1)[0].share > SURPRISING_SHARE ? 0.7 : 0.9;
  const shapedShare = clamp(bestShare(shaped, plain, draws), LEAST_SHAPED_SHARE, most);
  return { ...mixtures, shaped, plain, warm, shapedShare, fits: mixtures.fits + 1 };
}

/** A proposal's `fitted` part as a ladder's reference, in the coordinates of its heaviest component. */
export function linearDesignOf({ state }: BlackBoxRun, { weights, components }: Mixture): LinearDesign {
  const { shift, factor } = components[weights.indexOf(Math.max(...weights))];
  const coordinates = { shift, factor };
  const fitted = { weights, components: components.map((component) => inCoordinates(component, coordinates)) };
  const reference = { ...state.of(START).design.reference, cover: envelope(state.of(MODES).modes), fitted };
  return { coordinates, reference, varianceRatio: 1 };
}
