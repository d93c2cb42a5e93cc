// One scan of a walk from exact draws, for the exactness tests of the methods that leap.
import { defineTarget, normal } from 'gept';
import { constant, fields } from '../../src/compiler/index.ts';
import { noFault } from '../../src/engines/walkers/walk.ts';
import { newWalkers, Walkers } from '../../src/engines/walkers/walkers.ts';
import { hostRandom } from '../../src/host-random.ts';

const PAIR = { weights: [0.7, 0.3], means: [-1, 1.5], sds: [0.4, 1.2] };

/** Two overlapping modes on the line. Its mean is −0.25, and P(x > 0) is 0.27265. */
export const pair = defineTarget({
  dim: 1,
  logDensity: (x) => normal(PAIR.means, PAIR.sds).logProb(x).add(constant(PAIR.weights).log()).logSumExp(),
});

export const normalDensity = (x, mean, sd) => Math.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * Math.sqrt(2 * Math.PI));

export const pairDensity = (x) =>
  PAIR.weights.reduce((sum, weight, k) => sum + weight * normalDensity(x, PAIR.means[k], PAIR.sds[k]), 0);

/** A deliberately poor table of its modes. */
export const poorModes = [
  { shift: Float64Array.of(-1), factor: Float64Array.of(0.5) },
  { shift: Float64Array.of(1.5), factor: Float64Array.of(1) },
];

/** Draws of a density on [−8, 10], by its inverse distribution function on a fine grid. */
export function drawsOf(density, count, purpose) {
  const [low, step, random] = [-8, 0.001, hostRandom(1, purpose)];
  let total = 0;
  const reached = Float64Array.from({ length: 18_000 }, (_, i) => {
    total += density(low + (i + 0.5) * step);
    return total;
  });
  return Array.from({ length: count }, () => {
    const mass = random.uniform() * total;
    let cell = 0;
    for (let reach = 2 ** 14; reach >= 1; reach /= 2) if (reached[cell + reach - 1] < mass) cell += reach;
    return low + (cell + random.uniform()) * step;
  });
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The mean change between paired values, with its standard error. */
export function shift(before, after) {
  const changes = before.map((value, i) => after[i] - value);
  const estimate = mean(changes);
  return { estimate, standardError: Math.sqrt(mean(changes.map((c) => (c - estimate) ** 2)) / changes.length) };
}

/** The largest shift of some moments of a point on the line, in standard errors. */
export function drift(before, after) {
  const shifts = [(x) => x, (x) => x * x, (x) => Number(x > 0), (x) => Math.exp(-4 * (x + 1) ** 2)].map((moment) =>
    shift(before.map(moment), after.map(moment)),
  );
  return Math.max(...shifts.map(({ estimate, standardError }) => Math.abs(estimate) / standardError || 0));
}

/** The states after one scan, and the scan's counters over all copies. */
export async function scanOnce(device, walk, states) {
  const start = newWalkers(null, states.map(walk.state.packValues));
  const walkers = new Walkers(device, () => walk, 1, start);
  await walkers.run(1);
  const after = (await walkers.states()).map(walk.state.unpackValues);
  const counters = await walkers.counted();
  walkers.dispose();
  return { after, counters };
}

/** A walk of one move, `move(item, state, random)`, which gives the new state and its chance of being accepted. */
export const walkOf = (inputs, shapes, move) => ({
  name: 'move',
  dim: 1,
  inputs,
  state: fields(shapes),
  counters: fields({ chance: [] }),
  columns: 1,
  scan(item, before, random) {
    const { chance, ...state } = move(item, before, random);
    const draw = chance.reshape([1]);
    return { state: { ...before, ...state }, counters: { chance }, draw, fault: noFault(draw) };
  },
});
