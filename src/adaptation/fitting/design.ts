/** Chooses the coordinates and the reference of the linear path: first from the modes alone, then from draws too. */

import { SingularValueDecomposition } from 'ml-matrix';
import { range } from '../../compiler/graph/shape.js';
import type { TargetDraws } from '../../engines/engine.js';
import type { LinearDesign } from '../../paths/linear.js';
import type { Component, Mixture } from '../../references/components.js';
import { type Coordinates, fromTarget, isDense, toTarget } from '../../references/coordinates.js';
import { squaredDistance } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';
import type { Mode } from '../search/approximate.js';
import { hasOrbits } from '../search/orbits.js';
import { envelope } from '../search/starts.js';
import { bulkOf, fitCoordinates } from './coordinates.js';
import {
  asMatrix,
  denseOnlyIfCorrelated,
  inCoordinates,
  mapped,
  marginalSds,
  withoutIdleCorrelations,
} from './covariance.js';
import { joined, missedShare, mixtureOfModes, NO_COMPONENTS, subset, withEveryMode } from './coverage.js';
import { coveringRareModes } from './marginals.js';
import { type Draw, meanOver, mixtureDensity } from './mixture.js';
import { effortOf, refitted, workOfMixture } from './refit.js';

/** The weights of the wide part of the reference, and of one Gaussian over all the draws, which joins the components. */
const WIDE_WEIGHT = 0.05;
const BULK_WEIGHT = 0.05;
/** What the bulk counts for when a mixture is judged: a draw that only the bulk covers is renewed very seldom. */
const JUDGED_BULK_WEIGHT = 1e-6;
/** This much of the weight is spread nearly evenly, so that a mode whose mass was underestimated is still entered. */
const EVEN_WEIGHT = 0.2;
/** A mode with less of the estimated mass gets no component of its own. */
const LIGHT_SHARE = 1e-6;
/** A peak that no valley parts from another may be a mere piece of it. With this share it is never left uncovered. */
const HEAVY_PIECE = 0.02;
/** The least share of a new component for mass that the ladder has missed. */
const RESCUED_SHARE = 0.1;
/** In widths of a mode. Further out, float32 cannot hold a squared distance. */
const FARTHEST = 1e18;

export interface FoundModes {
  readonly modes: readonly Mode[];
  /** The places in `modes` of those that valleys part. */
  readonly distinct?: readonly number[];
  /** The places of those that the ladder did not enter and leave. */
  readonly starved?: readonly number[];
}

const largestVarianceRatio = (wide: Float64Array, narrow: Float64Array): number =>
  wide.reduce((most, sd, i) => Math.max(most, (sd / narrow[i]) ** 2), 1);

/** Tempering from the prior, and from a Gaussian that covers the modes wherever there is no prior. */
export function wideDesign(modes: readonly Mode[], priorSpread?: Float64Array): LinearDesign {
  const cover = envelope(modes);
  const spread = cover.factor.map((sd, i) => priorSpread?.[i] || sd);
  return {
    coordinates: denseOnlyIfCorrelated(modes[0].gaussian),
    reference: { usesPrior: true, cover, fitted: NO_COMPONENTS },
    varianceRatio: Math.min(largestVarianceRatio(spread, modes[0].peak.factor), 1e16),
  };
}

/**
 * The usable draws, in `coordinates`, with weights that sum to their effective number. Every fourth is held out: in a
 * ladder's pool, those of a quarter of the copies.
 */
function drawsIn(coordinates: Coordinates, { points, logDensities, weights }: TargetDraws): Draw[] {
  const draws = points
    .map((x, i) => ({
      z: fromTarget(coordinates, x),
      weight: weights?.[i] ?? 1,
      logDensity: logDensities[i],
      isHeldOut: i % 4 === 3,
    }))
    .filter(
      ({ z, weight, logDensity }) =>
        weight > 0 && Number.isFinite(weight + logDensity) && z.every((value) => Math.abs(value) < FARTHEST),
    );
  const unit = meanOver(draws, ({ weight }) => weight);
  return draws.map((draw) => ({ ...draw, weight: draw.weight / unit }));
}

interface Judged {
  readonly mixture: Mixture;
  /**
   * Rényi's divergence of order 1.5 from the target, up to a constant. Unlike a mean log density it heeds the draws
   * that are worst covered, and those are the ones that a ladder is slow to renew.
   */
  readonly renyi: number;
  /** Up to the same constant. The two are close only if the fit is nearly exact. */
  readonly kullbackLeibler: number;
}

/** A smaller difference of divergences is noise. */
const CLEARLY_LESS = 0.1;
const MOST_STEPS = 3;

function judged(mixture: Mixture, bulk: Component, heldOut: readonly Draw[]): Judged {
  const { weights, components } = mixture;
  const density = mixtureDensity({ weights: [...weights, JUDGED_BULK_WEIGHT], components: [...components, bulk] });
  const halves = heldOut.map(({ z, logDensity }) => (logDensity - density(z)) / 2);
  // The worst few are cut down, so that no single draw decides.
  const most = Float64Array.from(halves).sort()[Math.floor(0.98 * halves.length)];
  const cut = halves.map((half) => Math.min(half - most, 0));
  return {
    mixture,
    renyi: 2 * (most + Math.log(meanOver(heldOut, (_, i) => Math.exp(cut[i])))),
    kullbackLeibler: 2 * (most + meanOver(heldOut, (_, i) => cut[i])),
  };
}

const isClose = ({ renyi, kullbackLeibler }: Judged): boolean => renyi - kullbackLeibler < CLEARLY_LESS;

/** One Gaussian over all the draws, unless they have missed modes that it would then leave out. */
function broadGaussian(
  bulk: Component,
  draws: readonly Draw[],
  modes: Mixture,
  otherWork: number,
): Mixture | undefined {
  const dim = bulk.shift.length;
  const [whole] = refitted({ weights: [1], components: [bulk] }, draws, otherWork, { onlyGaussians: true }).components;
  const broad = coveringRareModes(whole, draws);
  const isOutside = (k: number) => !(squaredDistance(broad, modes.components[k].shift) < dim + 6 * Math.sqrt(2 * dim));
  const outside = modes.weights.reduce((sum, share, k) => sum + (isOutside(k) ? share : 0), 0);
  return outside < 0.005 ? { weights: [1], components: [broad] } : undefined;
}

/** The mixture that fits best, with the estimated shares of the mass as its weights. `otherWork` is as in `workOf`. */
function bestMixture(otherWork: number, draws: readonly Draw[], modes: Mixture, starts: readonly Mixture[]): Mixture {
  const [bulk, heldOut] = [bulkOf(draws, false), draws.filter(({ isHeldOut }) => isHeldOut)];
  const work = (mixture: Mixture): number => workOfMixture(otherWork, mixture);

  // One broad Gaussian is far cheaper where there are more modes than the search could list. Narrow components for some
  // would do harm too: midway along the path they outweigh it by far, which cuts off the modes that need it.
  function broadIfCheaper({ mixture, renyi }: Judged): Mixture | undefined {
    const broad = modes.weights.length > 1 && broadGaussian(bulk, draws, modes, otherWork);
    if (!broad) return undefined;
    const loss = judged(broad, bulk, heldOut).renyi - renyi;
    const isCheaper = 2 * effortOf(work(broad), Math.max(loss, 0)) < effortOf(work(mixture), Math.max(-loss, 0));
    return isCheaper ? broad : undefined;
  }
  // A list that costs far more than the target must show its worth before each of its components is fitted.
  const isLong = modes.weights.length * (15 + 3 * bulk.shift.length) > 3 * otherWork;
  const broad = isLong && broadIfCheaper(judged(modes, bulk, heldOut));
  if (broad) return broad;

  let best: Judged = { mixture: modes, renyi: Infinity, kullbackLeibler: Infinity };
  /** Steps of EM, for as long as they help much: a better fit shares the draws out better. */
  const improved = (start: Mixture, before = judged(start, bulk, heldOut), steps = MOST_STEPS): Judged => {
    const after = judged(withEveryMode(refitted(start, draws, otherWork), modes), bulk, heldOut);
    if (steps === 1 || isClose(after) || !(after.kullbackLeibler < before.kullbackLeibler - 3 * CLEARLY_LESS))
      return after;
    const further = improved(after.mixture, after, steps - 1);
    return further.renyi < after.renyi ? further : after;
  };
  for (const start of starts) {
    const own = improved(start);
    if (own.renyi < best.renyi - CLEARLY_LESS) best = own;
    if (isClose(best)) return best.mixture;
  }
  return broadIfCheaper(best) ?? best.mixture;
}

/** Widths that differ by more than this, between components or from the coordinates', need a metric for each. */
const ALIKE_WIDTHS = 4;

function needOwnMetrics({ components }: Mixture): boolean {
  if (components.some(({ shape }) => shape?.flares.length)) return true;
  if (components.length === 1) return false;
  const widths = components.flatMap((component) => {
    const { shift, factor } = component;
    if (!isDense(component)) return [...factor];
    const options = { computeLeftSingularVectors: false, computeRightSingularVectors: false };
    return new SingularValueDecomposition(asMatrix(factor, shift.length), options).diagonal;
  });
  widths.sort((a, b) => a - b);
  return widths[widths.length - 1] > ALIKE_WIDTHS * widths[0];
}

/** The components of a design but its last, the bulk, in the target's own coordinates. */
function componentsOf({ coordinates, reference: { fitted } }: LinearDesign): Mixture {
  const { weights, components } = joined(subset(fitted, range(Math.max(fitted.weights.length - 1, 0))));
  return { weights, components: components.map((component) => mapped(component, coordinates)) };
}

/**
 * The design that fits a round's draws. It keeps what `previous` had learned. `uncovered` are draws from elsewhere, of
 * mass that `previous` lacks.
 */
export function fittedDesign(
  target: ContinuousTarget,
  given: TargetDraws,
  found: FoundModes,
  previous: LinearDesign,
  uncovered?: TargetDraws,
): LinearDesign {
  const { modes, distinct, starved = [] } = found;
  const coordinates = fitCoordinates(given, modes, previous.coordinates);
  const extra = uncovered ? drawsIn(coordinates, uncovered) : [];
  const draws = [...drawsIn(coordinates, given), ...extra];
  if (draws.length === 0) return previous;
  const inside = ({ weights, components }: Mixture): Mixture => ({
    weights,
    components: components
      .map((each) => inCoordinates(each, coordinates))
      .map((each) => (each.shape ? each : withoutIdleCorrelations(each, 0.02))),
  });
  const [all, earlier] = [inside(mixtureOfModes(modes)), inside(componentsOf(previous))];
  const heavy = (indices: readonly number[]) =>
    joined(
      subset(
        all,
        indices.filter((k) => all.weights[k] > LIGHT_SHARE),
      ),
    );
  const parted = distinct?.length ? distinct : range(modes.length);
  const [listed, apart] = [heavy(range(modes.length)), heavy(parted)];
  const kept = heavy(range(modes.length).filter((k) => parted.includes(k) || all.weights[k] > HEAVY_PIECE));
  const otherWork = densityCost(target) + 30 * target.dim + 300;
  // They are fitted alone first, as a mere Gaussian over them would take other modes' outliers too.
  const added =
    extra.length > 0
      ? refitted({ weights: [RESCUED_SHARE], components: [bulkOf(extra, false)] }, extra, otherWork)
      : NO_COMPONENTS;
  const starts = [
    // One that lacks most of the modes is a single broad Gaussian, or is out of date.
    ...(missedShare(earlier, kept) < 0.5 ? [withEveryMode(earlier, kept)] : []),
    ...(apart.weights.length < listed.weights.length ? [apart] : []),
    listed,
  ].map((start) => joined(start, added));
  const rescued = {
    weights: starved.map((k) => Math.max(all.weights[k], RESCUED_SHARE)),
    components: subset(all, starved).components,
  };
  // No few pieces, or axes with tails of their own, would fit an orbit of rotations any better.
  const best = hasOrbits(target)
    ? refitted({ weights: [1], components: [bulkOf(draws, false)] }, draws, otherWork, { onlyGaussians: true })
    : bestMixture(otherWork, draws, kept, starts);
  const fitted = joined(best, rescued);

  const even = joined({ ...fitted, weights: fitted.weights.map((share) => share ** 0.25) }).weights;
  const weights = fitted.weights.map(
    (share, k) => (1 - WIDE_WEIGHT - BULK_WEIGHT) * (share + EVEN_WEIGHT * (even[k] - share)),
  );
  const bulk = bulkOf(
    draws,
    fitted.components.some((each) => isDense(each)),
  );
  const widened = { ...bulk, factor: bulk.factor.map((value) => value * (1 + 1 / Math.sqrt(target.dim))) };
  const heaviest = fitted.components[weights.indexOf(Math.max(...weights))];
  return {
    coordinates,
    reference: {
      usesPrior: true,
      cover: envelope(
        modes,
        draws.map(({ z }) => toTarget(coordinates, z)),
      ),
      fitted: { weights: [...weights, BULK_WEIGHT], components: [...fitted.components, widened] },
    },
    varianceRatio: largestVarianceRatio(marginalSds(heaviest), new Float64Array(target.dim).fill(1)),
    hasOwnMetrics: needOwnMetrics(fitted),
  };
}
