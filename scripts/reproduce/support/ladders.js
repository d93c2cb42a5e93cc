// Runs the compiled kernels on a ladder that is fixed by hand, as the papers' experiments need. A copy is one run.
import { defineTarget } from 'gept';
import { selectDevice } from '../../../dist/compiler/backends/select.js';
import { repeat, tf } from '../../../dist/compiler/index.js';
import { startLadder } from '../../../dist/engines/compiled/index.js';
import { MOVE_COUNTS } from '../../../dist/explorers/explorer.js';
import { geometricSpacing } from '../../../dist/paths/path.js';
import { metropolis } from '../../../dist/paths/policy.js';
import { identityCoordinates } from '../../../dist/references/coordinates.js';
import { classicSwap } from '../../../dist/swaps/swap.js';

export { range } from '../../../dist/compiler/graph/shape.js';
export { hostRandom } from '../../../dist/host-random.js';

export const EXCHANGES = {
  pt: { rule: 'even-odd' },
  'random-pair': { rule: 'random-pair', attempts: 1 },
  'random-pairs': { rule: 'random-pair', attempts: 2 },
  lpt: { rule: 'line', attempts: 1 },
  lpt2: { rule: 'line', attempts: 2 },
  lptc: { rule: 'circle', attempts: 1 },
  lptc2: { rule: 'circle', attempts: 2 },
  psdpt: { rule: 'similar-pair' },
  ugpt: { rule: 'permutation', block: 5, weighted: false },
  wgpt: { rule: 'permutation', block: 5, weighted: true },
  tt: { rule: 'transition' },
};

/** An explorer from a function that gives the next point and the share of its moves that it accepted. */
export const explorerOf = (step) => ({
  initial: { stepSize: 1, duration: 1 },
  isTuned: true,
  explore(z, move) {
    const { state, accepted } = step(z, move);
    const none = Object.fromEntries(MOVE_COUNTS.map((name) => [name, tf.scalar(0)]));
    return { state, offender: z, counts: { ...none, moves: tf.scalar(1), acceptedMoves: accepted } };
  },
});

const walk = (moves) =>
  explorerOf((z, { logDensity, tuning, random }) =>
    repeat(moves, { state: z, height: logDensity(z), accepted: tf.scalar(0) }, (now, index) => {
      const stream = random.fork(index);
      const proposal = now.state.add(stream.normal(z.shape).mul(tuning.stepSize));
      const height = logDensity(proposal);
      const { chance, accepted } = metropolis(height.sub(now.height), stream);
      return {
        state: tf.where(accepted, proposal, now.state),
        height: tf.where(accepted, height, now.height),
        accepted: now.accepted.add(chance.div(moves)),
      };
    }),
  );

/** A path from `logDensity(x, s, item)`, with no reference. */
export const pathOf = (logDensity, inputs = {}) => ({
  inputs,
  spacing: geometricSpacing(1),
  bind: (item) => ({ logDensity: (x, { s }) => logDensity(x, s, item) }),
});

/** `logDensity` within the cube of these bounds, and −∞ outside. */
export const within = (x, [low, high], logDensity) =>
  tf.where(x.greater(low).logicalAnd(x.less(high)).all(), logDensity, -Infinity);

/** Levels are hottest first, each with a random walk of sd `steps[level]` unless another explorer is given. */
export async function openLadder({ dim, path, schedule, steps, exchange, runs, start, moves = 1, explorer }) {
  const device = await selectDevice({ backend: 'auto', precision: 'f32', threads: 1, onNotice: console.error });
  // Only the points are wanted of the draws, so the density that is recorded with them is a cheap stand-in.
  const target = defineTarget({ dim, logDensity: (x) => x.sum() });
  const scheme = { coordinates: identityCoordinates(dim), path, swap: classicSwap, explorer: explorer ?? walk(moves) };
  const ladder = await startLadder({ device, target, scheme, seed: 1 }, { schedule, copies: runs, point: start });
  ladder.state.exchange = exchange;
  ladder.ensemble.tunings = ladder.ensemble.tunings.map((tuning, level) => ({ ...tuning, stepSize: steps[level] }));
  return { ladder, device };
}

/**
 * After `burn` scans, `onDraw(run, x, weight, t)` is given each draw of each run. The result is the ladder's statistics,
 * with the round trips of each run.
 */
export async function runLadder({ burn = 0, scans, onDraw, ...setup }) {
  const { dim, exchange, runs } = setup;
  const { ladder, device } = await openLadder(setup);
  await ladder.run(burn);
  await ladder.beginRound();
  const x = new Float64Array(dim);
  for (let done = 0, first = 0; done < scans; done += 256) {
    for (const { draws, values } of await ladder.run(Math.min(256, scans - done), onDraw && 1)) {
      const size = draws * runs;
      for (let i = 0; i < size; i++) {
        for (let axis = 0; axis < dim; axis++) x[axis] = values[axis * size + i];
        onDraw(
          i % runs,
          x,
          exchange?.weighted ? Math.exp(values[(dim + 1) * size + i]) : 1,
          first + Math.floor(i / runs),
        );
      }
      first += draws;
    }
  }
  const statistics = await ladder.statistics();
  const { perCopy } = await ladder.save();
  await device.dispose();
  const tripsOf = (values, run) =>
    values.slice((run * values.length) / runs, ((run + 1) * values.length) / runs).reduce((a, b) => a + b);
  const trips = Array.from(
    { length: runs },
    (_, run) => tripsOf(perCopy.roundTrips, run) + tripsOf(perCopy['total.roundTrips'], run),
  );
  return { ...statistics, trips };
}
