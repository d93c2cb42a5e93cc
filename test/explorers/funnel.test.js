// The moves that are made for funnels, on one whose exact draws are known.
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { tf } from '../../src/compiler/index.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../src/explorers/hamiltonian.ts';
import { drawStep } from '../../src/explorers/step-size.ts';
import { exploreInFrame, explorerFor } from '../../src/explorers/within-mode.ts';
import { hostRandom } from '../../src/host-random.ts';
import { defineTarget } from '../../src/index.ts';
import { linearPath } from '../../src/paths/linear.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { tracedMixture } from '../../src/references/gaussians.ts';
import { drawLabel } from '../../src/references/labels.ts';
import { standardNormalReference } from '../../src/references/reference.ts';
import { invariance, plainScheme, SOUND } from '../support/invariance.js';

vi.mock('../../src/explorers/step-size.ts', { spy: true });

const FLARE = 1.2;
const target = defineTarget({
  dim: 2,
  logDensity(x) {
    const [a, b] = x.unstack();
    return a
      .square()
      .add(b.mul(a.mul(-FLARE).exp()).square())
      .mul(-0.5)
      .sub(a.mul(FLARE));
  },
});
const random = hostRandom(1, 'funnel');
const exact = Array.from({ length: 16_384 }, () => {
  const [a, b] = random.normals(2);
  return Float64Array.of(a, b * Math.exp(FLARE * a));
});

const of = (...values) => Float64Array.from(values);
const shape = {
  axes: of(0.995, 0.0999, -0.0999, 0.995),
  tails: of(0.1, 0.2),
  limits: of(0, 0.1),
  drifts: of(0, 0.05),
  flares: of(0, 0.8),
};
const fitted = {
  weights: [0.5, 0.3, 0.1],
  components: [
    { shift: of(0.2, 0), factor: of(1, 0, 0, 1), shape },
    { shift: of(-1, 0), factor: of(0.3, 0.1) },
    { shift: of(0, 0), factor: of(2, 5) },
  ],
};
const design = {
  coordinates: identityCoordinates(2),
  reference: { ...standardNormalReference(2), fitted },
  varianceRatio: 1,
  hasOwnMetrics: true,
};
const tuned = hamiltonian({ moves: 1 });

let device;
beforeAll(async () => {
  device = await openWasm({ precision: 'f32', threads: 1 });
});
afterAll(() => device.dispose());

function run(explorer) {
  const scheme = plainScheme(target, { path: linearPath(target, design), explorer });
  return invariance(device, { target, scheme, schedule: [0, 1], draws: [exact, exact], steps: ['explore'], scans: 8 });
}

test.each([
  ['a step size that suits the point', tuned],
  ["a move in a component's own coordinates", explorerFor(design, tuned)],
])('%s leaves the funnel invariant', async (_, explorer) => {
  const { drift, moved } = await run(explorer);
  // The reference's level makes no moves.
  expect(moved).toBeGreaterThan(0.48);
  expect(drift).toBeLessThan(SOUND);
});

test('a step size whose chance is left out of the ratio is caught', async () => {
  const sound = (await vi.importActual('../../src/explorers/step-size.ts')).drawStep;
  const broken = (...given) => ({ ...sound(...given), logRatioTo: () => tf.scalar(0) });
  await drawStep.withImplementation(broken, async () => expect((await run(tuned)).drift).toBeGreaterThan(SOUND));
});

test.each([
  ['its Jacobian', (components) => ({ ...components.frame(tf.scalar(0)), logStretch: undefined })],
  [
    'the chance of its label',
    (components, z, random) => components.frame(drawLabel(components.logTerms(z).slice(0, 2), random)),
  ],
])("a move in a component's coordinates without %s is caught", async (_, frameOf) => {
  const explore = (z, move) =>
    exploreInFrame(tuned, frameOf(tracedMixture(fitted).bind(move.place.item), z, move.random), z, move);
  expect((await run({ ...tuned, explore })).drift).toBeGreaterThan(SOUND);
});

/** The share of the moves that count as divergences, from exact draws and with no tuning. */
async function divergenceRate(dim, logDensity, draw, explorer) {
  const hard = defineTarget({ dim, logDensity });
  const setup = { device, target: hard, scheme: plainScheme(hard, { explorer }), seed: 1 };
  const ladder = await startLadder(setup, { schedule: [0, 1], copies: 256, point: draw });
  await ladder.run(8);
  const { divergences, moves } = (await ladder.statistics()).levels[1];
  ladder.dispose();
  return divergences / moves;
}

test('trajectories that run into a wall from level ground are not divergences, unless the step is fixed', async () => {
  const walled = (x) => x.square().mul(-0.5).sub(x.relu().square().mul(1e5)).sum();
  const draw = () => of(-Math.abs(random.normal()));
  expect(await divergenceRate(1, walled, draw, hamiltonian({ moves: 1, leapfrogs: 4, stepSize: 0.5 }))).toBeGreaterThan(
    0.1,
  );
  expect(await divergenceRate(1, walled, draw, tuned)).toBeLessThan(0.005);
});

test('moves that fail in a narrow region although their step was cut are', async () => {
  const widths = Array.from({ length: 200 }, (_, i) => (i === 0 ? 1e-3 : 1));
  const draw = () => random.normals(200).map((value, i) => value * widths[i]);
  expect(await divergenceRate(200, (x) => x.div(widths).square().sum().mul(-0.5), draw, tuned)).toBeGreaterThan(0.05);
});
