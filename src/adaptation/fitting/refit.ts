/**
 * One step of EM that also chooses the kind of component. Each component's share of the draws is fitted by ever dearer
 * kinds, and held-out draws choose the kind that should give the most round trips for the work.
 */

import { range } from '../../compiler/graph/shape.js';
import { type Component, logDensityOf, type Mixture } from '../../references/components.js';
import { isDense } from '../../references/coordinates.js';
import { scaleCount } from '../../references/shapes.js';
import { diagonalised, MOST_DENSE_DIM } from './covariance.js';
import { type Draw, gaussianOf, meanOver, mixtureDensity, sharedOut, totalWeight } from './mixture.js';
import { fitShape, withAnotherScale, withLimits, withTails } from './shape.js';

/** Draws in a pool for each independent one, roughly. */
export const AUTOCORRELATION = 4;
/** A component with fewer draws than this to fit it, or to judge the fit, stays as it is. */
const FEWEST_DRAWS = 8;
/** A dense shape takes dim² work for each draw at each step of its climb. */
const MOST_TURNED_DIM = 100;
const MOST_SCALES = 4;
/** In mean log density. A smaller gain does not pay for another scale, or for more components. */
const CLEAR_GAIN = 0.15;
/** After a greater gain, the fit is worth repeating from its result. */
const GREAT_GAIN = 1;
const PIECES = 3;
/** With one mode, so little work an evaluation and so small a divergence, the run is over before a dearer fit would be. */
const [CHEAP, NEARLY_GAUSSIAN] = [3e4, 1];

/** The draws of one component of the starting mixture, and the fits that have been tried on them. */
interface Part {
  readonly start: Component;
  readonly fitted: readonly Draw[];
  readonly heldOut: readonly Draw[];
  readonly fits: Fit[];
}

interface Fit extends Mixture {
  /** The mean log density of the held-out draws. */
  readonly score: number;
}

interface Kind {
  readonly dense: boolean;
  readonly shaped: boolean;
  readonly pieces: number;
}

const alone = (component: Component): Mixture => ({ weights: [1], components: [component] });

function judged({ heldOut }: Pick<Part, 'heldOut'>, mixture: Mixture): Fit {
  const density = mixtureDensity(mixture);
  const score = meanOver(heldOut, ({ z }) => density(z)) - (mixture.weights.length > 1 ? CLEAR_GAIN : 0);
  return { ...mixture, score: Number.isFinite(score) ? score : -Infinity };
}

const highest = (fits: readonly Fit[]): Fit => fits.reduce((best, fit) => (fit.score > best.score ? fit : best));

const kindOf = (mixtures: readonly Mixture[]): Kind => ({
  dense: mixtures.some(({ components }) => components.some((each) => isDense(each))),
  shaped: mixtures.some(({ components }) => components.some(({ shape }) => shape)),
  pieces: mixtures.reduce((sum, { weights }) => sum + weights.length, 0) / mixtures.length,
});

/** Part's best fit that is no dearer than `kind`, or else its start. */
const bestOf = ({ fits }: Part, { dense, shaped, pieces }: Kind): Fit =>
  highest([
    { ...fits[0], score: -Infinity },
    ...fits.filter((fit) => {
      const own = kindOf([fit]);
      return own.dense <= dense && own.shaped <= shaped && own.pieces <= pieces;
    }),
  ]);

/** The arithmetic of one evaluation: `otherWork`, and that of the components and of one more over them all. */
function workOf(otherWork: number, dim: number, count: number, { dense, shaped, pieces }: Kind): number {
  return otherWork + (count * pieces + 1) * (15 + dim * ((dense ? dim + 2 : 3) + (shaped ? 20 : 0)));
}

export const workOfMixture = (otherWork: number, mixture: Mixture): number =>
  workOf(otherWork, mixture.components[0].shift.length, 1, kindOf([mixture]));

/** The work for a round trip grows as the square of the barrier, and that as the root of the divergence. */
export const effortOf = (work: number, divergence: number): number => work * (1 + Math.sqrt(divergence + 0.1)) ** 2;

/** Moments, shrunk hard towards the best fit so far, or gently towards a fit with no correlations. */
function gaussians(part: Part, { dense }: Kind): Mixture[] {
  const { start, fitted } = part;
  const dim = start.shift.length;
  const plain = { shift: start.shift, factor: start.factor };
  const diagonal = gaussianOf(fitted, plain, 1, false);
  const shrunk = gaussianOf(fitted, plain, dense ? 4 * AUTOCORRELATION * dim : 16 * AUTOCORRELATION, dense);
  const others = dense ? [plain, gaussianOf(fitted, diagonal, dim, true)] : [diagonalised(plain), diagonal];
  return [shrunk, ...others].map(alone);
}

const scalesOf = ({ components: [{ shape }] }: Mixture): number => (shape ? scaleCount(shape) : 0);

/** Heavy tails; and, if it is dense, a funnel with as many scales as help. */
function shapes(part: Part, kind: Kind): Mixture[] {
  const { fitted, heldOut } = part;
  const dim = part.start.shift.length;
  if (kind.dense && (dim > MOST_TURNED_DIM || totalWeight(fitted) < 4 * dim)) return [];
  const climbed = (from: Component): Fit => {
    const fit = judged(part, alone(fitShape(from, fitted, heldOut, kind.dense)));
    // A climb's units suit its start, so one that went far begins again.
    return fit.score > judged(part, alone(from)).score + GREAT_GAIN ? climbed(fit.components[0]) : fit;
  };
  const starts = part.fits.filter((fit) => kindOf([fit]).dense <= kind.dense);
  const tailed = starts.map(({ components }) => judged(part, alone(withTails(components[0]))));
  let best = climbed(highest(tailed).components[0]);
  while (kind.dense && scalesOf(best) < Math.min(MOST_SCALES, dim - 1)) {
    const flared = climbed(withAnotherScale(best.components[0], fitted));
    if (!(flared.score > best.score + CLEAR_GAIN)) break;
    best = flared;
  }
  return scalesOf(best) > 0 ? [best, climbed(withLimits(best.components[0]))] : [best];
}

/** Several Gaussians, by EM: from the best one so far, and from draws that it explains badly. */
function pieces(part: Part, kind: Kind): Mixture[] {
  const { fitted } = part;
  const dim = part.start.shift.length;
  if (totalWeight(fitted) < 10 * PIECES * dim) return [];
  const [whole] = bestOf(part, { dense: true, shaped: false, pieces: 1 }).components;
  const [density, spread] = [logDensityOf(whole), gaussianOf(fitted, whole, dim, kind.dense)];
  const ranked = fitted
    .map(({ z, logDensity }) => ({ z, excess: logDensity - density(z) }))
    .sort((a, b) => b.excess - a.excess);
  const seeds = range(PIECES - 1).map((k) => ({
    ...spread,
    shift: ranked[Math.floor((0.02 + 0.05 * k) * ranked.length)].z,
  }));
  let mixture: Mixture = { weights: range(PIECES).fill(1 / PIECES), components: [whole, ...seeds] };
  for (const _ of range(10)) {
    const shares = sharedOut(mixture, fitted);
    mixture = {
      weights: shares.map((share) => (totalWeight(share) + 1) / (totalWeight(fitted) + PIECES)),
      components: shares.map((share, k) => gaussianOf(share, mixture.components[k], dim, kind.dense)),
    };
  }
  return [mixture];
}

/** log(target / fit) at each held-out draw. It is constant if the fit is exact. */
function logWeightsOf({ heldOut }: Part, fit: Mixture): number[] {
  const density = mixtureDensity(fit);
  return heldOut.map(({ z, logDensity }) => logDensity - density(z));
}

/** About the divergence that is left to remove. */
function halfVariance(part: Part, fit: Mixture): number {
  const logWeights = logWeightsOf(part, fit);
  const mean = meanOver(part.heldOut, (_, i) => logWeights[i]);
  return meanOver(part.heldOut, (_, i) => (logWeights[i] - mean) ** 2) / 2;
}

/**
 * The log of a part's mass, from E[fit / target] = 1 / mass. It needs draws from within the part only, so it holds
 * however long the ladder happened to stay there. The largest tenth of the terms are cut down, to tame their variance.
 */
function logMassOf(part: Part, fit: Mixture): number {
  const logWeights = logWeightsOf(part, fit);
  const least = Float64Array.from(logWeights).sort()[Math.floor(logWeights.length / 10)];
  return least - Math.log(meanOver(part.heldOut, (_, i) => Math.exp(Math.min(least - logWeights[i], 0))));
}

/** A fit that fails, as on a singular matrix, is one candidate fewer. */
function attempt(propose: () => Mixture[]): Mixture[] {
  try {
    return propose();
  } catch {
    return [];
  }
}

/** The weights of the result are the estimated shares of the mass. A component without draws keeps the share it had. */
export function refitted(
  start: Mixture,
  draws: readonly Draw[],
  otherWork: number,
  { onlyGaussians = false } = {},
): Mixture {
  const dim = draws[0].z.length;
  const parts = sharedOut(start, draws).map((own, k): Part => {
    const heldOut = own.filter(({ isHeldOut }) => isHeldOut);
    const fits = [judged({ heldOut }, alone(start.components[k]))];
    return { start: start.components[k], fitted: own.filter(({ isHeldOut }) => !isHeldOut), heldOut, fits };
  });
  const seen = parts.filter(
    ({ fitted, heldOut }) => Math.min(totalWeight(fitted), totalWeight(heldOut)) >= FEWEST_DRAWS,
  );
  const meanOfParts = (value: (part: Part) => number): number =>
    seen.reduce((sum, part) => sum + totalWeight(part.heldOut) * value(part), 0) /
    totalWeight(seen.flatMap(({ heldOut }) => heldOut));
  const work = (kind: Kind): number => workOf(otherWork, dim, parts.length, kind);
  const choiceOf = (kind: Kind) => ({
    kind,
    work: work(kindOf(parts.map((part) => bestOf(part, kind)))),
    score: meanOfParts((part) => bestOf(part, kind).score),
  });

  const canBeDense = dim > 1 && dim <= MOST_DENSE_DIM;
  const choices = [choiceOf(kindOf(parts.map(({ fits }) => fits[0])))];
  const cheapest = () => {
    const top = Math.max(...choices.map(({ score }) => score));
    const efforts = choices.map(({ work, score }) => effortOf(work, top - score) || Infinity);
    return choices[efforts.indexOf(Math.min(...efforts))];
  };
  for (const propose of onlyGaussians ? [gaussians] : [gaussians, shapes, pieces]) {
    for (const dense of propose === pieces ? [canBeDense] : canBeDense ? [false, true] : [false]) {
      const present = cheapest();
      // A start that was far off has shared the draws out badly, and pieces would only patch that up.
      if (propose === pieces && present.score > choices[0].score + GREAT_GAIN) continue;
      const shaped = propose === shapes || (propose === pieces && present.kind.shaped);
      const kind = { dense, shaped, pieces: propose === pieces ? PIECES : 1 };
      const left = meanOfParts((part) => halfVariance(part, bestOf(part, present.kind)));
      if (propose !== gaussians && parts.length === 1 && present.work < CHEAP && left < NEARLY_GAUSSIAN) continue;
      // Not even an exact fit of this kind would pay.
      if (seen.length === 0 || effortOf(work(kind), 0) > 0.9 * effortOf(present.work, left)) continue;
      for (const part of seen) part.fits.push(...attempt(() => propose(part, kind)).map((fit) => judged(part, fit)));
      choices.push(choiceOf(kind));
    }
  }

  const fits = parts.map((part) => bestOf(part, cheapest().kind));
  const logMasses = parts.map((part, k) => (seen.includes(part) ? logMassOf(part, fits[k]) : Number.NaN));
  const top = Math.max(...logMasses.filter(Number.isFinite));
  const sumOfSeen = (value: (k: number) => number): number =>
    range(parts.length).reduce((sum, k) => sum + (Number.isFinite(logMasses[k]) ? value(k) : 0), 0);
  const scale = sumOfSeen((k) => start.weights[k]) / sumOfSeen((k) => Math.exp(logMasses[k] - top));
  const shares = logMasses.map((logMass, k) =>
    Number.isFinite(logMass) ? scale * Math.exp(logMass - top) : start.weights[k],
  );
  return {
    weights: fits.flatMap(({ weights }, k) => weights.map((weight) => weight * shares[k])),
    components: fits.flatMap(({ components }) => components),
  };
}
