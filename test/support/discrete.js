// Ladders on a few states, whose laws are known exactly, run through the real kernels and the real black-box scan.
import { defineBlackBox, defineTarget } from 'gept';
import { range } from '../../src/compiler/graph/shape.ts';
import { constant, tf } from '../../src/compiler/index.ts';
import { byName } from '../../src/diagnostics/counters.ts';
import { BlackBoxEnsemble, freshCopy } from '../../src/engines/black-box/ensemble.ts';
import { InProcess } from '../../src/engines/black-box/workers.ts';
import { startLadder } from '../../src/engines/compiled/index.ts';
import { MOVE_COUNTS } from '../../src/explorers/explorer.ts';
import { geometricSpacing } from '../../src/paths/path.ts';
import { metropolis } from '../../src/paths/policy.ts';
import { identityCoordinates } from '../../src/references/coordinates.ts';
import { classicSwap } from '../../src/swaps/swap.ts';
import { Ladder } from '../../src/tempering/ladder.ts';
import { joinDraws } from '../../src/tempering/results.ts';

const spacing = geometricSpacing(1);

/** An explorer from a function of the point and the move. */
export const explorerOf = (step) => ({
  initial: { stepSize: 1, duration: 1 },
  isTuned: true,
  evaluations: () => 2,
  explore: (z, move) => ({ state: step(z, move), offender: z, counts: byName(MOVE_COUNTS, () => tf.scalar(0)) }),
});

/** Metropolis on 0, 1, 2, which proposes either other state. A level whose step size is 0 stays. */
export const otherState = explorerOf((z, { logDensity, random, tuning }) => {
  const proposal = z.add(tf.where(random.uniform().less(0.5), 1, 2).mul(tuning.stepSize)).mod(3);
  return tf.where(metropolis(logDensity(proposal).sub(logDensity(z)), random).accepted, proposal, z);
});

/** Levels are powers of `weights`. Any part of the scheme can be replaced, and so can the target. */
export async function compiledLadder(device, { weights, schedule, exchange, copies = 1024, target, ...parts }) {
  const logWeight = (z) => constant(weights.map(Math.log)).gather(z.toInt()).sum();
  const drawReference = (random) => random.uniform([1]).mul(weights.length).floor();
  const path = { inputs: {}, spacing, bind: () => ({ logDensity: (z, { s }) => logWeight(z).mul(s), drawReference }) };
  const scheme = { coordinates: identityCoordinates(1), path, swap: classicSwap, explorer: otherState, ...parts };
  const setup = { device, target: target ?? defineTarget({ dim: 1, logDensity: logWeight }), scheme, seed: 1 };
  const ladder = await startLadder(setup, { schedule, copies, point: () => [0] });
  ladder.state.exchange = exchange;
  return ladder;
}

export async function blackBoxLadder({ weights, schedule, exchange, copies = 32 }) {
  const target = defineBlackBox({
    draw: (random) => random.integer(3),
    moves: [(state, { random }) => ({ proposal: (state + 1 + random.integer(2)) % 3 })],
    logPrior: () => 0,
    logLikelihood: (state) => Math.log(weights[state]),
    report: (state) => ({ state }),
  });
  const point = { state: 0, logPrior: 0, logReference: 0, logLikelihood: Math.log(weights[0]) };
  const levels = schedule.map((s) => ({ s, widths: [] }));
  const shared = { design: { moves: 1 }, levels, offsets: schedule.slice(1).fill(0), pool: [], replicas: [] };
  const perCopy = { states: range(copies).map(() => freshCopy(schedule.map(() => point))) };
  const setup = { target, workers: new InProcess(target), seed: 1 };
  const ensemble = new BlackBoxEnsemble(setup, { firstCopy: 0, copies, shared, perCopy });
  const ladder = await Ladder.start(ensemble, spacing, schedule);
  ladder.state.exchange = exchange;
  return ladder;
}

/**
 * The largest error, in standard errors over the copies, in the share of the draws that each state has. Weighted draws
 * are not normalised again, so weights that do not sum to 1 in each scan are an error too.
 */
export async function errorInLaw(ladder, law, { burn = 40, scans = 200, ignoresWeights = false } = {}) {
  await ladder.run(burn);
  await ladder.beginRound();
  const { copies } = ladder.ensemble;
  const isWeighted = ladder.state.exchange?.weighted;
  const { draws, values } = joinDraws(await ladder.run(scans, 1), isWeighted ? 3 : 2);
  const shares = law.map(() => new Float64Array(copies));
  for (let i = 0; i < draws * copies; i++) {
    const weight = isWeighted && !ignoresWeights ? Math.exp(values[2 * draws * copies + i]) / scans : 1 / draws;
    shares[values[i]][i % copies] += weight;
  }
  const errors = shares.map((ofCopies, state) => {
    const mean = ofCopies.reduce((sum, share) => sum + share) / copies;
    const variance = ofCopies.reduce((sum, share) => sum + (share - mean) ** 2, 0) / (copies - 1);
    return Math.abs(mean - law[state]) / Math.sqrt(variance / copies);
  });
  return Math.max(...errors);
}
