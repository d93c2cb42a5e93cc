/** How well the modes that the search found, a mixture, and the draws account for each other. */

import { range } from '../../compiler/graph/shape.js';
import type { TargetDraws } from '../../engines/engine.js';
import { sum } from '../../numbers.js';
import { logHeight, type Mixture } from '../../references/components.js';
import type { Mode } from '../search/approximate.js';
import { modeShares } from '../search/search.js';
import { likeliestComponents, logDensitiesUnder, mixtureDensity } from './mixture.js';

export const NO_COMPONENTS: Mixture = { weights: [], components: [] };

export const mixtureOfModes = (modes: readonly Mode[]): Mixture => ({
  weights: modeShares(modes),
  components: modes.map(({ gaussian }) => gaussian),
});

/** The listed components, with their weights as they are. */
export const subset = ({ weights, components }: Mixture, indices: readonly number[]): Mixture => ({
  weights: indices.map((k) => weights[k]),
  components: indices.map((k) => components[k]),
});

/** The same components, with each weight multiplied by `factor`. */
export const scaled = ({ weights, components }: Mixture, factor: number): Mixture => ({
  weights: weights.map((weight) => weight * factor),
  components,
});

/** The mixtures as one, with weights that sum to 1. */
export function joined(...mixtures: Mixture[]): Mixture {
  const weights = mixtures.flatMap((each) => each.weights);
  const total = sum(weights);
  return { weights: weights.map((weight) => weight / total), components: mixtures.flatMap((each) => each.components) };
}

/** Those of `modes` at whose centre `mixture` has far less density than the mode's own Gaussian. */
function missedBy(mixture: Mixture, modes: Mixture): Mixture {
  const density = mixtureDensity(mixture);
  // A sound fit to a curved mode is lower at the peak by about so much.
  const slack = 3 + modes.components[0].shift.length / 2;
  const isMissing = (k: number): boolean =>
    !(density(modes.components[k].shift) > Math.log(modes.weights[k]) + logHeight(modes.components[k]) - slack);
  return subset(modes, range(modes.weights.length).filter(isMissing));
}

export const withEveryMode = (mixture: Mixture, modes: Mixture): Mixture => joined(mixture, missedBy(mixture, modes));

export const missedShare = (mixture: Mixture, modes: Mixture): number => sum(missedBy(mixture, modes).weights);

/** How often the copies' states at the target came into a mode from another, and went out of it. */
export interface Traffic {
  readonly entries: number;
  readonly exits: number;
  /** Whether the mode is heavy, and yet was never entered or never left. */
  readonly isStarved: boolean;
}

/** A mode is heavy if independent draws would have entered it so many times. */
const HEAVY_ENTRIES = 30;

/** For each of `modes`. Point i is the state of copy i mod `copies`, and each copy's are in order of time. */
export function modeTraffic(modes: Mixture, points: readonly Float64Array[], copies: number): Traffic[] {
  const labels = likeliestComponents(modes, points);
  const [entries, exits] = [modes.weights.map(() => 0), modes.weights.map(() => 0)];
  for (let i = copies; i < labels.length; i++) {
    if (labels[i] === labels[i - copies]) continue;
    entries[labels[i]]++;
    exits[labels[i - copies]]++;
  }
  return modes.weights.map((share, k) => ({
    entries: entries[k],
    exits: exits[k],
    isStarved: share * (1 - share) * points.length > HEAVY_ENTRIES && Math.min(entries[k], exits[k]) === 0,
  }));
}

/** The draws at which the target is densest beside the mixture of the modes. */
export function leastExplained(
  { points, logDensities }: TargetDraws,
  modes: readonly Mode[],
  count: number,
): Float64Array[] {
  const excess = logDensitiesUnder(mixtureOfModes(modes), points).map((logDensity, i) => logDensities[i] - logDensity);
  const order = range(points.length).sort((a, b) => excess[b] - excess[a]);
  return order.slice(0, count).map((i) => points[i]);
}
