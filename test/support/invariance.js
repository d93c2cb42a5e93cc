// The invariance test: start every level at exact draws, make some moves, and see whether any moment has drifted.
import { defineTarget } from 'gept';
import { openWasm } from '../../src/compiler/backends/wasm/index.ts';
import { constant } from '../../src/compiler/index.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { hamiltonian } from '../../src/explorers/hamiltonian.ts';
import { hostRandom } from '../../src/host-random.ts';
import { linearPath } from '../../src/paths/linear.ts';
import { identityCoordinates, toTarget } from '../../src/references/coordinates.ts';
import { standardNormalReference } from '../../src/references/reference.ts';
import { classicSwap } from '../../src/swaps/swap.ts';

/** In standard errors. A sound move exceeds it, in any of about 25 moments, once in 5,000 tests. */
export const SOUND = 4.5;

const mixture = {
  weights: [0.3, 0.7],
  means: [
    [-1.5, 0.5],
    [1, -0.5],
  ],
  sds: [
    [0.4, 0.7],
    [0.8, 0.5],
  ],
};

/** Two overlapping, unequal modes, with log Z = log 2π. */
export const overlapping = defineTarget({
  dim: 2,
  logDensity(x) {
    const exponents = x.sub(constant(mixture.means)).div(constant(mixture.sds)).square().sum(1).mul(-0.5);
    return exponents
      .add(constant(mixture.weights.map((w, k) => Math.log(w / mixture.sds[k][0] / mixture.sds[k][1]))))
      .logSumExp();
  },
  mixture,
});

/** Classic tempering from N(0, I), with any part replaced. */
export function plainScheme(target, parts = {}) {
  const coordinates = identityCoordinates(target.dim);
  const path = linearPath(target, { coordinates, reference: standardNormalReference(target.dim), varianceRatio: 1 });
  return {
    coordinates,
    path,
    swap: classicSwap,
    explorer: hamiltonian({ moves: 1, leapfrogs: 2, stepSize: 0.4 }),
    ...parts,
  };
}

/** Exact draws of a path in two dimensions, [level][copy], by rejection from a wide Gaussian. */
export async function exactDraws({ target, scheme, schedule, copies }) {
  const [random, sd] = [hostRandom(1, 'exact draws'), 1.7];
  const device = await openWasm({ precision: 'f64', threads: 1 });
  const draws = schedule.map(() => []);
  const bounds = [];
  while (draws.some(({ length }) => length < copies)) {
    const point = () =>
      toTarget(
        scheme.coordinates,
        random.normals(2).map((value) => value * sd),
      );
    const { ensemble } = await startLadder({ device, target, scheme, seed: 1 }, { schedule, copies: 20_000, point });
    (await ensemble.survey()).forEach((proposals, level) => {
      const ratios = proposals.map(({ z, logDensity }) => logDensity + (z[0] ** 2 + z[1] ** 2) / (2 * sd ** 2));
      const highest = ratios.reduce((most, ratio) => Math.max(most, ratio));
      bounds[level] ??= highest + 0.1;
      if (!(highest <= bounds[level])) throw new Error('The path is too wide for the proposals of exactDraws.');
      const accepted = proposals.filter((_, i) => Math.log(random.uniform()) < ratios[i] - bounds[level]);
      draws[level].push(...accepted.map(({ z }) => toTarget(scheme.coordinates, z)));
    });
    ensemble.dispose();
  }
  await device.dispose();
  return draws.map((level) => level.slice(0, copies));
}

const MOMENTS = [
  ([a]) => a,
  ([, b]) => b,
  ([a]) => a * a,
  ([, b]) => b * b,
  ([a, b]) => a * b,
  ([a]) => Number(a < -0.5),
  ([a, b]) => Math.exp(-((a - 1) ** 2) - (b + 0.5) ** 2),
  ([a, b]) => Math.exp(-((a + 1.5) ** 2) - (b - 0.5) ** 2),
];

/** The largest mean change of a moment between paired points, in standard errors. */
export function largestDrift(before, after) {
  const drifts = MOMENTS.map((moment) => {
    const changes = before.map((point, i) => moment(after[i]) - moment(point));
    const mean = changes.reduce((sum, change) => sum + change) / changes.length;
    const variance = changes.reduce((sum, change) => sum + (change - mean) ** 2, 0) / (changes.length - 1);
    return mean === 0 ? 0 : Math.abs(mean) / Math.sqrt(variance / changes.length);
  });
  return Math.max(...drifts);
}

/**
 * Makes `scans` scans with only the named steps ('refresh', 'explore', 'swap'), from `draws` of `exactDraws`. It gives
 * the largest drift over the levels, and the share of the states that moved. A broken twin may `edit` a scan's dispatches.
 */
export async function invariance(device, { target, scheme, schedule, draws, steps, scans = 2, ...options }) {
  const { exchange, edit = (dispatches) => dispatches } = options;
  const start = { schedule, copies: draws[0].length, point: (level, copy) => draws[level][copy] };
  const ladder = await startLadder({ device, target, scheme, seed: 2 }, start);
  const { program } = ladder.ensemble;
  ladder.state.exchange = exchange;
  const points = async () => {
    const { states } = (await ladder.ensemble.save()).perCopy;
    const size = states.length / (schedule.length * start.copies);
    return draws.map((all, level) => all.map((_, copy) => states.subarray((copy * schedule.length + level) * size)));
  };
  const before = await points();
  await program.compile(steps);
  await program.run(ladder.claimScans(scans).flatMap((scan) => edit(program.scanDispatches(scan, { only: steps }))));
  const after = await points();
  ladder.ensemble.dispose();
  const moved = after.flatMap((level, n) => level.filter(([a], copy) => a !== before[n][copy][0]));
  return {
    drift: Math.max(...before.map((level, n) => largestDrift(level, after[n]))),
    moved: moved.length / (schedule.length * start.copies),
  };
}
