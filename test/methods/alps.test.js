// The moves of ALPS, one at a time from exact draws, on a ladder of powers 1 and 4 with a poor table of modes.
import { defineTarget, normal } from 'gept';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { constant, tf } from '../../src/compiler/index.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../src/explorers/hamiltonian.ts';
import { walkTo } from '../../src/explorers/random-walk.ts';
import { exploreInFrame } from '../../src/explorers/within-mode.ts';
import { hostRandom } from '../../src/host-random.ts';
import { coolingScheme, scheduleOfPowers } from '../../src/methods/alps/index.ts';
import { drawLabel } from '../../src/references/labels.ts';
import { coolingTransport, quantaBijection } from '../../src/swaps/quanta.ts';
import { SOUND } from '../support/invariance.js';
import { drawsOf, drift, mean, normalDensity, pair, pairDensity, poorModes, shift } from '../support/walks.js';

const COPIES = 40_000;
const table = { weights: [0.5, 0.5], components: poorModes, logPeaks: [-1, 1.5].map((x) => Math.log(pairDensity(x))) };
const REACH = 1.5;

/** The cooled density, written afresh. */
function cooled(x, power, reach) {
  const modeAt = (p) => Number(normalDensity(x, 1.5, p ** -0.5) > normalDensity(x, -1, 0.5 * p ** -0.5));
  const mode = modeAt(power);
  const distance = ((x - poorModes[mode].shift[0]) / poorModes[mode].factor[0]) ** 2;
  if (reach && distance >= reach) return 0;
  if (reach && mode !== modeAt(1)) return Math.exp(table.logPeaks[mode] - (power * distance) / 2);
  return pairDensity(x) ** power * Math.exp((1 - power) * table.logPeaks[mode]);
}

const warm = drawsOf(pairDensity, COPIES, 'warm');
const cold = drawsOf((x) => cooled(x, 4), COPIES, 'cold');
const walking = coolingScheme(pair, table, 'walk');

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f64', threads: 1 });
});
afterAll(() => device.dispose());

/** Makes one step: 'leap', 'swap' or 'explore'. Levels 1 and 2 have powers 4 and 1. */
async function once(scheme, move, draws = [cold, cold, warm], target = pair) {
  const start = { schedule: scheduleOfPowers([1, 4]), copies: COPIES, point: (level, copy) => [draws[level][copy]] };
  const ladder = await startLadder({ device, target, scheme, seed: 1 }, start);
  const { program } = ladder.ensemble;
  const only = [move === 'explore' ? 'explore' : 'swap'];
  await program.compile(only);
  await program.run(program.scanDispatches(ladder.claimScans(2)[move === 'swap' ? 1 : 0], { only }));
  const states = await program.buffers.states.read();
  const { levels, rejection } = await ladder.statistics();
  ladder.ensemble.dispose();
  const [, colder, warmer] = draws.map((_, level) => [...states.subarray(level * COPIES, (level + 1) * COPIES)]);
  return {
    accepted: { leap: 1 - rejection[0], swap: 1 - rejection[1], explore: levels[2].acceptedMoves / COPIES }[move],
    drift: Math.max(drift(draws[1], colder), drift(draws[2], warmer)),
    shift: move === 'leap' ? shift(draws[1], colder) : shift(draws[2], warmer),
  };
}

const withTransport = (transport) => ({
  ...walking,
  swap: { inputs: {}, bind: (item, _, levels) => transport(walking.path.bind(item), levels) },
});

const withMove = (explore) => ({
  ...walking,
  explorer: { ...walking.explorer, explore: (z, move) => explore(z, move, walking.path.bind(move.place.item)) },
});

const twins = {
  leap: withTransport((path, levels) => {
    const flat = { ...path, logShares: () => tf.zeros([2]) };
    return coolingTransport(flat, levels, quantaBijection(path, levels));
  }),
  swap: withTransport((path, levels) => {
    const { forward, inverse } = quantaBijection(path, levels);
    const unchecked = (map) => (z) => ({ ...map(z), logDet: tf.scalar(Math.LN2) });
    return coolingTransport(path, levels, { forward: unchecked(forward), inverse: unchecked(inverse) });
  }),
  explore: withMove((z, { logDensity, random, place: { level } }, path) => {
    const frame = path.modes.frame(path.logShares(z, level).argMax(), level.s.mul(2.38));
    const proposal = frame.place(frame.whiten(z).add(random.normal([1])));
    return walkTo(z, proposal, logDensity(proposal).sub(logDensity(z)), random);
  }),
};

test('the exact draws have the moments found by quadrature', () => {
  for (const [draws, centre, positive] of [
    [warm, -0.25, 0.27265],
    [cold, -0.25525, 0.29244],
  ]) {
    expect(Math.abs(mean(draws) - centre)).toBeLessThan((4 * 1.4) / Math.sqrt(COPIES));
    expect(Math.abs(mean(draws.map((x) => Number(x > 0))) - positive)).toBeLessThan((4 * 0.46) / Math.sqrt(COPIES));
  }
});

test.each([
  ['swap', 0.926, 'no check of the assignment', -0.037],
  ['leap', 0.708, 'no ratio of proposals', -0.154],
  ['explore', 0.484, 'no Hastings term', -0.054],
])('the %s is exact and accepted at %f, and with %s shifts the mean by %f', async (move, rate, _, bias) => {
  const sound = await once(walking, move);
  expect(sound.drift).toBeLessThan(SOUND);
  expect(Math.abs(sound.accepted - rate)).toBeLessThan(4 * (0.5 / Math.sqrt(COPIES)));
  const broken = await once(twins[move], move);
  expect(broken.drift).toBeGreaterThan(SOUND);
  expect(Math.abs(broken.shift.estimate - bias)).toBeLessThan(4 * broken.shift.standardError);
});

test("HMC in a mode's frame is exact, but not without its second accept step", async () => {
  const sound = await once(coolingScheme(pair, table, 'hmc'), 'explore');
  expect(sound.drift).toBeLessThan(SOUND);
  expect(sound.accepted).toBeGreaterThan(0.5);
  const broken = withMove((z, move, path) => {
    const { level } = move.place;
    const frame = path.modes.frame(drawLabel(path.logShares(z, level), move.random), level.s);
    return exploreInFrame(hamiltonian({ moves: 1 }), frame, z, { ...move, logDensity: (x) => path.powered(x, level) });
  });
  expect((await once(broken, 'explore')).drift).toBeGreaterThan(SOUND);
});

test('the truncated form keeps its own cooled density, which the whole form does not', async () => {
  const within = drawsOf((x) => cooled(x, 4, REACH), COPIES, 'truncated');
  const truncated = coolingScheme(pair, { ...table, reach: REACH }, 'hmc');
  for (const move of ['leap', 'swap', 'explore']) {
    expect((await once(truncated, move, [within, within, warm])).drift, move).toBeLessThan(SOUND);
  }
  expect((await once(walking, 'swap', [within, within, warm])).drift).toBeGreaterThan(SOUND);
});

test('on far Gaussian modes, an exact table has every leap and swap accepted, and one with wrong widths does not', async () => {
  const [weights, means, sds] = [
    [0.7, 0.3],
    [-30, 40],
    [0.4, 1.2],
  ];
  const logDensity = (x) => normal(means, sds).logProb(x).add(constant(weights).log()).logSumExp();
  const [far, random] = [defineTarget({ dim: 1, logDensity }), hostRandom(1, 'far')];
  const draws = [0.5, 0.5, 1].map((width) =>
    Array.from({ length: COPIES }, (_, i) => Number(i % 10 >= 7)).map(
      (k) => means[k] + width * sds[k] * random.normal(),
    ),
  );
  async function accepted(move, widths) {
    const components = means.map((centre, k) => ({
      shift: Float64Array.of(centre),
      factor: Float64Array.of(widths[k]),
    }));
    const logPeaks = weights.map((weight, k) => Math.log(weight * normalDensity(0, 0, sds[k])));
    return (await once(coolingScheme(far, { weights, components, logPeaks }, 'walk'), move, draws, far)).accepted;
  }
  for (const move of ['leap', 'swap']) expect(await accepted(move, sds), move).toBeCloseTo(1, 6);
  expect(await accepted('leap', [0.5, 1])).toBeLessThan(0.95);
});
