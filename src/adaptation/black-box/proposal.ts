/** The three mixtures that a black box's reference is made of, and how each is fitted to a population. */

import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import type { LinearDesign } from '../../paths/linear.js';
import { inCoordinates } from '../fitting/covariance.js';
import { envelope } from '../search/starts.js';
import { MODES, START } from '../search/state.js';
import { range } from '../../compiler/graph/shape.js';
import { clamp } from '../../numbers.js';
import { type BoundedMixture, toBounded } from '../../references/bounded.js';
import type { Mixture } from '../../references/components.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { BLACK_BOX_COST } from '../../targets/cost.js';
import { joined, subset, withEveryMode } from '../fitting/coverage.js';
import { type Draw, meanOver, mixtureDensity } from '../fitting/mixture.js';
import { refitted } from '../fitting/refit.js';
import { emptyBounded, refittedAt, withAdded } from './bounded.js';
import { about, scaled } from './growing.js';
import type { Proposal, Weighing } from './population.js';
import { SURPRISING_SHARE, withHeavierTails } from './sampler.js';

export interface Parts {
  /** A component for each mode, with its own tails or funnel, as a compiled target's reference has. */
  readonly shaped: Mixture;
  /** As many Gaussians as the draws can afford, for what no such shape fits. */
  readonly plain: BoundedMixture;
  /** The first one's share of those two. */
  readonly shapedShare: number;
  /** Gaussians for a warmer level, which reach into tails and along ridges before the target's own draws do. */
  readonly warm: BoundedMixture;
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

export function proposalOf({ shaped, plain, shapedShare, warm }: Parts, stage: keyof typeof SHARES): Proposal {
  const shares = SHARES[stage];
  const free = (1 - shares.warm - WIDE_SHARE) * shapedShare + WIDE_SHARE;
  const bounded = joined(
    scaled(withHeavierTails(evened(plain, shares.even)), 1 - free - shares.warm),
    scaled(withHeavierTails(evened(warm, 0.3), 2), shares.warm),
  );
  return {
    fitted: scaled(withHeavierTails(evened(shaped, shares.even)), 1 - WIDE_SHARE / free),
    bounded: { axes: plain.axes, ...scaled(bounded, 1 - free) },
  };
}

function including({ plain, warm }: Pick<Parts, 'plain' | 'warm'>, modes: Mixture) {
  const [added, width] = [evened(modes, 0.5), warmLevel(modes.components[0].shift.length) ** -0.5];
  return { plain: withAdded(plain, added), warm: withAdded(warm, added, width), shapedShare: 0.7, fits: 0 };
}

/** `tempered` is the fit of the population from the prior. */
export function firstParts(target: VectorTarget, modes: Mixture, tempered: Mixture): Parts {
  const warm = emptyBounded(target);
  return { shaped: modes, ...including({ plain: withAdded(warm, tempered), warm }, modes) };
}

/** The same object, if it lacks none of them. */
export function withModes(parts: Parts, modes: Mixture): Parts {
  const shaped = withEveryMode(parts.shaped, modes);
  const added = range(shaped.weights.length).slice(parts.shaped.weights.length);
  return added.length > 0 ? { shaped, ...including(parts, joined(subset(shaped, added))) } : parts;
}

const POINTS_WEIGHT = 0.3;

/** With components about some points. */
export function withPoints(parts: Parts, points: readonly Float64Array[]): Parts {
  const { axes } = parts.plain;
  const centres = points.map((x) => toBounded(axes, x).point);
  const [plain, warm] = [parts.plain, parts.warm].map((own) => ({
    axes,
    ...joined(own, scaled(about(centres, own, 1), POINTS_WEIGHT)),
  }));
  return { ...parts, plain, warm, shapedShare: Math.min(parts.shapedShare, 0.5) };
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
const LEAST_SHAPED_SHARE = 0.08;

export function refittedParts(parts: Parts, weighing: Weighing, random: Random): Parts {
  const draws = weighing.draws(1, MOST_DRAWS);
  if (draws.length === 0) return parts;
  const isWanted = parts.fits < FIRST_FITS || parts.shapedShare > 0.3;
  const shaped = isWanted ? joined(refitted(parts.shaped, draws, BLACK_BOX_COST)) : parts.shaped;
  const plain = refittedAt(parts.plain, weighing, 1, MOST_DRAWS, random);
  const warm = refittedAt(parts.warm, weighing, warmLevel(draws[0].z.length), MOST_DRAWS / 3, random);
  // The components about surprises are among the plain ones.
  const most = weighing.heaviest(1, 1)[0].share > SURPRISING_SHARE ? 0.7 : 0.9;
  const shapedShare = clamp(bestShare(shaped, plain, draws), LEAST_SHAPED_SHARE, most);
  return { shaped, plain, warm, shapedShare, fits: parts.fits + 1 };
}

/** A proposal's `fitted` part as a ladder's reference, in the coordinates of its heaviest component. */
export function linearDesignOf({ state }: BlackBoxRun, { weights, components }: Mixture): LinearDesign {
  const { shift, factor } = components[weights.indexOf(Math.max(...weights))];
  const coordinates = { shift, factor };
  const fitted = { weights, components: components.map((component) => inCoordinates(component, coordinates)) };
  const reference = { ...state.of(START).design.reference, cover: envelope(state.of(MODES).modes), fitted };
  return { coordinates, reference, varianceRatio: 1 };
}
