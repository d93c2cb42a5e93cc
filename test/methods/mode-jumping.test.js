// The moves of mode jumping from exact labelled draws, with overlapping modes and unequal weights, choices and widths.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { learnedGaussian } from '../../src/adaptation/fitting/within-mode.ts';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { constant, tf } from '../../src/compiler/index.ts';
import { countsOfRows } from '../../src/engines/walkers/walk.ts';
import { acceptJump, proposeJump } from '../../src/explorers/jumps.ts';
import { randomWalk } from '../../src/explorers/random-walk.ts';
import { exploreInFrame } from '../../src/explorers/within-mode.ts';
import { hostRandom } from '../../src/host-random.ts';
import { jumpWalk, localExplorer } from '../../src/methods/mode-jumping/walk.ts';
import { sum } from '../../src/numbers.ts';
import { identityCoordinates, toTarget } from '../../src/references/coordinates.ts';
import { tracedMixture } from '../../src/references/gaussians.ts';
import { SOUND } from '../support/invariance.js';
import { drawsOf, drift, pair, pairDensity, poorModes, scanOnce, shift, walkOf } from '../support/walks.js';

const COPIES = 40_000;
const RATE_ERROR = 0.5 / Math.sqrt(COPIES);
const table = { weights: [0.3, 0.7], choices: [0.8, 0.2], components: poorModes };

const xs = drawsOf(pairDensity, COPIES, 'labelled');
const random = hostRandom(1, 'labels');
const states = xs.map((x) => {
  const [first, second] = poorModes.map(
    ({ shift: [centre], factor: [sd] }, k) => (table.weights[k] / sd) * (1 + ((x - centre) / sd) ** 2 / 7) ** -4,
  );
  return { x, label: Number(random.uniform() * (first + second) < second) };
});
const placesOf = (after) => after.map(({ x }) => x[0]);

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f32', threads: 1 });
});
afterAll(() => device.dispose());

test.each([
  ['walk', 'deterministic', 0.44, 0.835],
  ['walk', 'normal', 0.44, 0.734],
  ['hmc', 't', undefined, undefined],
])('a scan of a %s and a %s jump is exact', async (explorer, kind, localRate, jumpRate) => {
  const tunings = poorModes.map(() => localExplorer(explorer, 1).initial);
  const walk = jumpWalk(pair, { ...table, kind, explorer, tunings, isJumping: true });
  const { after, counters } = await scanOnce(device, walk, states);
  expect(drift(xs, placesOf(after))).toBeLessThan(SOUND);
  expect(Math.abs(counters.visits[1] / COPIES - 0.36549)).toBeLessThan(4 * RATE_ERROR);
  const local = sum(countsOfRows(counters.moves).map(({ acceptedMoves }) => acceptedMoves)) / COPIES;
  const jumped = sum(counters.acceptedJumps) / COPIES;
  expect(Math.min(local, jumped)).toBeGreaterThan(0.4);
  if (!localRate) return;
  expect(Math.abs(local - localRate)).toBeLessThan(4 * RATE_ERROR);
  expect(Math.abs(jumped - jumpRate)).toBeLessThan(4 * RATE_ERROR);
});

/** `bias` is the shift of the mean, where it is known. */
async function expectBias(move, bias) {
  const mixture = tracedMixture(table);
  const walk = walkOf(mixture.inputs, { x: [1], label: [] }, (item, ...rest) => move(mixture.bind(item), ...rest));
  const moved = placesOf((await scanOnce(device, walk, states)).after);
  const { estimate, standardError } = shift(xs, moved);
  expect(drift(xs, moved)).toBeGreaterThan(SOUND);
  if (bias) expect(Math.abs(estimate - bias)).toBeLessThan(4 * standardError + 0.005);
}

test.each([
  ['normal', ['proposal', 'volume'], 0, -0.26],
  ['t', ['proposal'], 0, undefined],
  ['t', ['label'], 0, undefined],
  ['deterministic', ['volume'], 0, -0.24],
  ['deterministic', ['volume'], -1, -0.41],
  ['deterministic', ['choice'], 0, -0.41],
])('a %s jump with its terms %j times %i shifts the mean, by %s', (kind, names, factor, bias) =>
  expectBias((modes, from, stream) => {
    const setting = { kind, modes, logChoices: constant(table.choices).log(), logDensity: pair.logDensity };
    const { terms, ...to } = proposeJump(setting, from, stream);
    for (const name of names) terms[name] = terms[name].mul(factor);
    return acceptJump(from, { ...to, terms }, stream);
  }, bias),
);

test('a local move that ignores the label shifts the mean by -0.046', () =>
  expectBias((modes, { x, label }, stream) => {
    const move = { logDensity: pair.logDensity, tuning: { stepSize: tf.scalar(2.38) }, random: stream };
    const { state, counts } = exploreInFrame(randomWalk(1), modes.frame(label), x, move);
    return { x: state, chance: counts.acceptedMoves };
  }, -0.046));

test('a correlated mode is learned from a round start, and an exact Gaussian is kept as it is', () => {
  const truth = { shift: Float64Array.of(0.3, -0.2), factor: Float64Array.of(1.2, 0, 0.6, 0.8) };
  const evaluations = Array.from({ length: 4000 }, () => {
    const [a, b] = random.normals(2);
    return { x: toTarget(truth, [a, b]), gradient: Float64Array.of((0.75 * b - a) / 1.2, -b / 0.8) };
  });
  const { shift: centre, factor } = learnedGaussian(identityCoordinates(2), evaluations);
  const errors = [...centre, ...factor].map((value, i) => Math.abs(value - [...truth.shift, ...truth.factor][i]));
  expect(Math.max(...errors)).toBeLessThan((4 * 1.2) / Math.sqrt(4000));
  expect(learnedGaussian(truth, evaluations)).toEqual(truth);
});
