/** What either engine counts when a pair tries a swap, and how it follows a replica round the ladder. */
import { type Tensor, tf } from '../compiler/index.js';
import { LOG_SUMS, LOG_ZERO, SWAP_COUNTS } from '../diagnostics/counters.js';
import { isInvalid } from '../paths/policy.js';

export const SWAP_COUNTERS = [...SWAP_COUNTS, ...LOG_SUMS] as const;

export type SwapCounters = Record<(typeof SWAP_COUNTERS)[number], Tensor>;

export interface SwapAttempt {
  readonly up: { readonly logWeight: Tensor };
  readonly down: { readonly logWeight: Tensor };
  readonly chance: Tensor;
}

const logAddExp = (a: Tensor, b: Tensor): Tensor => tf.maximum(a, b).add(tf.softplus(a.sub(b).abs().neg()));
const logSigmoid = (x: Tensor): Tensor => tf.softplus(x.neg()).neg();

/** A pair's counters after one more attempt. `offset` is a guess at log(Z_upper / Z_lower), which keeps the sums small. */
export function countSwap(counters: SwapCounters, { up, down, chance }: SwapAttempt, offset: Tensor): SwapCounters {
  const [gain, loss] = [up.logWeight.sub(offset), offset.sub(down.logWeight)];
  const [forward, backward] = [gain, loss].map((term) => tf.where(tf.isFinite(term), term, LOG_ZERO));
  return {
    swaps: counters.swaps.add(1),
    acceptedSwaps: counters.acceptedSwaps.add(chance),
    invalidSwaps: counters.invalidSwaps.add(isInvalid(gain).logicalOr(isInvalid(loss)).toFloat()),
    finiteUps: counters.finiteUps.add(tf.isFinite(gain).toFloat()),
    roundTrips: counters.roundTrips,
    forward: logAddExp(counters.forward, forward),
    backward: logAddExp(counters.backward, backward),
    bridgeUp: logAddExp(counters.bridgeUp, logSigmoid(forward)),
    bridgeDown: logAddExp(counters.bridgeDown, logSigmoid(backward)),
  };
}

/** A replica's heading: it has not yet been to the reference, or was there last, or was at the target last. */
export const HEADING = { none: 0, up: 1, down: 2 } as const;

/** A replica that `isThere`, at the reference, heads up. If it came from the target, it has made a round trip. */
export const atBottom = (heading: Tensor, isThere: Tensor) => ({
  heading: tf.where(isThere, HEADING.up, heading),
  roundTrips: isThere.logicalAnd(heading.equal(HEADING.down)).toFloat(),
});

/** A replica that `isThere`, at the target, heads down if it came from the reference. */
export const atTop = (heading: Tensor, isThere: Tensor): Tensor =>
  tf.where(isThere.logicalAnd(heading.equal(HEADING.up)), HEADING.down, heading);
