/** The losses of a swap with weights for each pair: one swap's term, from the log weights of its two moves. */
import { tf } from '../compiler/index.js';
import type { SwapMoves } from './swap.js';

/** The size of w_down − w_up beyond which the symmetric loss grows only as its logarithm. */
const HOPELESS = 4;

/**
 * Kullback-Leibler divergences. A fitted reference keeps a wide part, whose draws have log weights in the thousands and
 * would drown all others. So the symmetric one is damped; any odd, increasing function of w_down − w_up still has its
 * least mean where the transport is exact.
 */
export const DIVERGENCES: Record<string, NonNullable<SwapMoves['loss']>> = {
  symmetric: ({ up, down }) => tf.asinh(down.sub(up).div(HOPELESS)).mul(HOPELESS / 2),
  forward: ({ down }) => down,
  reverse: ({ up }) => up.neg(),
};
