/** The label of a mixture's component, drawn by its share. */

import type { RandomStream } from '../compiler/random.js';
import type { Tensor } from '../compiler/tf.js';
import { rowOf } from './gaussians.js';

/** An index with probability in proportion to exp(logShares), by Gumbel's trick. */
export const drawLabel = (logShares: Tensor, random: Pick<RandomStream, 'uniform'>): Tensor =>
  logShares.sub(random.uniform(logShares.shape).log().neg().log()).argMax().toFloat();

/** The log probability that `drawLabel` gives `label`. */
export const logChanceOf = (label: Tensor, logShares: Tensor): Tensor =>
  rowOf(logShares, label).sub(logShares.logSumExp());
