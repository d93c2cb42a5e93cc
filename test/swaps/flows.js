// What the tests of affine and of spline flows share.
import { flowMoves } from '../../src/swaps/flow.ts';
import { swapFrom } from '../../src/swaps/swap.ts';

export const flowSwap = (flow, values) => swapFrom(flowMoves(flow), { blocks: flow.blocks, values });

/** The flow, with the log determinant that `wrong(weights, lower, upper)` gives. */
const withLogDet = (flow, wrong) => ({
  forward(w, a) {
    const { state } = flow.forward(w, a);
    return { state, logDet: wrong(w, a, state) };
  },
  inverse(w, b) {
    const { state } = flow.inverse(w, b);
    return { state, logDet: wrong(w, state, b) };
  },
  blocks: flow.blocks,
});

export const TWINS = {
  'no Jacobian': (flow) => withLogDet(flow, (_, lower) => lower.sum().mul(0)),
  'the Jacobian at the wrong end': (flow) => withLogDet(flow, (w, _, upper) => flow.forward(w, upper).logDet),
};
