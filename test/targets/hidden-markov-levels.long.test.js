// Each level of a ladder on a hidden Markov model keeps its exact law under swaps alone, and under local moves alone.
import { expect, test } from 'vitest';
import { tf } from '../../src/compiler/index.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { linearPath } from '../../src/paths/linear.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { standardNormalReference } from '../../src/references/reference.ts';
import {
  bernoulli,
  defineTarget,
  hmmLogLikelihood,
  simplex,
  transitionMatrix,
  uniform,
} from '../../src/targets/index.ts';
import { eachBackend } from '../support/backends.js';
import { plainScheme, SOUND } from '../support/invariance.js';
import { drawColumns, zScore } from './support.js';

const target = defineTarget({
  parameters: { initial: simplex(2), transition: transitionMatrix(2), e: uniform(0, 1, { shape: [2] }) },
  logLikelihood: ({ initial, transition, e }) =>
    hmmLogLikelihood({ initial, transition, streams: [{ emission: bernoulli(e), values: [0, 0, 0, 1, 1, 1, 1, 0] }] }),
});
const path = linearPath(target, {
  coordinates: identityCoordinates(target.dim),
  reference: { ...standardNormalReference(target.dim), usesPrior: true },
  varianceRatio: 1,
});

const schedule = [0, 0.5, 1];
const copies = 8192;
// E[transition[1,1]] and E[(e[1] − e[2])²] at each level, by quadrature.
const TRUTHS = [
  [1 / 2, 1 / 6],
  [0.5187, 0.1784],
  [0.5357, 0.1903],
];
const sigmoid = (u) => 1 / (1 + Math.exp(-u));
const MOMENTS = [(x) => sigmoid(x[1]), (x) => (sigmoid(x[3]) - sigmoid(x[4])) ** 2];

// No parameters make these flips likelier than this.
const LOG_BOUND = -3;

/** Prior draws kept with probability (L / bound)^power: [level][copy]. Each level has its own share of them. */
async function exactDraws(device) {
  const draw = (random) => {
    const x = target.prior.sample(random);
    return tf.concat([x, tf.stack([target.parts.logLikelihood(x).sub(LOG_BOUND), random.uniform().log()])]);
  };
  const columns = await drawColumns(device, draw, 40 * copies);
  const [logRatio, logUniform] = columns.splice(target.dim);
  expect(logRatio.every((value) => value <= 0)).toBe(true);
  let row = 0;
  return schedule.map((power) => {
    const kept = [];
    for (; kept.length < copies && row < logRatio.length; row++) {
      if (logUniform[row] < power * logRatio[row]) kept.push(columns.map((column) => column[row]));
    }
    expect(kept).toHaveLength(copies);
    return kept;
  });
}

/** The worst moment over the levels after ten scans of `steps` alone, in standard errors, and the share that moved. */
async function drift(device, draws, scheme, steps) {
  const start = { schedule, copies, point: (level, copy) => draws[level][copy] };
  const ladder = await startLadder({ device, target, scheme, seed: 2 }, start);
  const { program } = ladder.ensemble;
  await program.compile(steps);
  await program.run(ladder.claimScans(10).flatMap((scan) => program.scanDispatches(scan, { only: steps })));
  const { states } = (await ladder.ensemble.save()).perCopy;
  ladder.ensemble.dispose();
  const size = states.length / (schedule.length * copies);
  const after = draws.map((all, level) =>
    all.map((_, copy) => states.subarray((copy * schedule.length + level) * size)),
  );
  return {
    worst: Math.max(
      ...after.flatMap((points, level) => MOMENTS.map((moment, i) => zScore(points.map(moment), TRUTHS[level][i]))),
    ),
    moved: after[1].filter(([first], copy) => Math.abs(first - draws[1][copy][0]) > 1e-4).length / copies,
  };
}

/** Divides the log likelihood by the level's power, as the paper's Algorithm 4 is printed. */
const dividing = {
  ...path,
  hasCaches: false,
  bind(item) {
    const logDensity = (x, { s }) => target.parts.logPrior(x).add(target.parts.logLikelihood(x).div(s.maximum(0.5)));
    return { ...path.bind(item), logDensity };
  },
};

eachBackend(
  (_, open) => {
    test('swaps and local moves each keep every level, and dividing by the power is caught', async () => {
      const device = await open();
      const draws = await exactDraws(device);
      for (const steps of [['swap'], ['explore']]) {
        const { worst, moved } = await drift(device, draws, plainScheme(target, { path }), steps);
        expect(moved).toBeGreaterThan(0.5);
        expect(worst).toBeLessThan(SOUND);
      }
      expect((await drift(device, draws, plainScheme(target, { path: dividing }), ['explore'])).worst).toBeGreaterThan(
        SOUND,
      );
    });
  },
  ['wasm'],
);
