// An annealed Langevin swap: each state takes a few Langevin steps while the density changes from one level's to the
// other's. It needs no training. Try: gept sample gmm40 --swap examples/langevin-swap.js
import { defineSwap } from 'gept';

const STEPS = 4;
// Half the variance of a step's noise. In the sampler's coordinates, a mode is about 1 wide.
const stepSize = (x) => 0.2 / Math.cbrt(x.size);

/** Where a step from x is centred, under the density k/STEPS of the way up. */
function centre(x, k, { lower, upper }) {
  const [low, high] = [lower.gradient(x), upper.gradient(x)];
  const gradient = low.add(high.sub(low).mul(k / STEPS));
  return x.add(gradient.mul(stepSize(x)));
}

/** The log density of a step that lands this far from its centre, up to a constant that cancels. */
function logStep(offset) {
  const squares = offset.square().sum();
  return squares.div(-4 * stepSize(offset));
}

/** Goes from place `first` to the other end, `by` +1 or −1 at a time. */
const anneal = (first, by) => (start, context) => {
  let x = start;
  let logCorrection = 0;
  for (let step = 0, k = first; step < STEPS; step++, k += by) {
    const noise = context.random.normal(x.shape).mul(Math.sqrt(2 * stepSize(x)));
    const y = centre(x, k, context).add(noise);
    // The other direction would step from y, at the next place, and would have to land on x.
    const back = x.sub(centre(y, k + by, context));
    logCorrection = logStep(back).sub(logStep(noise)).add(logCorrection);
    x = y;
  }
  return { x, logCorrection };
};

export default defineSwap({ forward: anneal(0, 1), backward: anneal(STEPS, -1) });
