/**
 * Tests a user's proposals on the prior alone. If `draw`, `logPrior` and `logRatio` agree, a draw and the state that some
 * accept steps lead it to are exchangeable, so any number taken from them is as likely to rise as to fall.
 */

import { range } from '../../compiler/graph/shape.js';
import type { BlackBoxRun } from '../../engines/black-box/engine.js';
import { NO_PATH } from '../../engines/black-box/evaluation.js';
import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import type { Task } from '../../engines/black-box/workers.js';
import { metropolisStep, Walk } from '../../explorers/black-box/walk.js';
import { CountedRandom, type Key, keyOf } from '../../targets/black-box/random.js';
import type { CustomTarget } from '../../targets/black-box/target.js';

const BATCHES = 32;
const DRAWS_A_BATCH = 64;
const STEPS = 8;
const CHANCE_OF_A_FALSE_ALARM = 1e-4;

interface Trial {
  readonly move: number;
  readonly key: Key;
  readonly batch: number;
  /** Whether to leave out the states that have no likelihood, which costs evaluations. */
  readonly isOnSupport: boolean;
}

/** For each draw that moved, the sign of the change in logPrior and in each reported value. */
async function signsOfChange(target: CustomTarget, { move, key, batch, isOnSupport }: Trial) {
  const onSupport = async (state: unknown) => ((await target.logLikelihood(state)) > -Infinity ? 0 : -Infinity);
  const prior = { ...target, logLikelihood: isOnSupport ? onSupport : () => 0 };
  const random = new CountedRandom(key, move, batch, 0);
  const walk = new Walk(prior, NO_PATH, { s: 1, widths: [] }, random);
  const signs: number[][] = [];
  for (let draw = 0; draw < DRAWS_A_BATCH; draw++) {
    const start = await walk.evaluate(target.draw(random));
    let end = start;
    for (let step = 0; step < STEPS && logTarget(start) > -Infinity; step++) {
      const result = await target.moves[move](end.state, { random, power: 1 });
      if (result && 'state' in result) return null;
      if (result) end = await metropolisStep(walk, end, result.proposal, result.logRatio ?? 0);
    }
    if (end === start) continue;
    const [before, after] = [start, end].map(({ logPrior, state }) => [logPrior, ...target.report(state)]);
    signs.push(after.map((value, i) => Math.sign(value - before[i]) || 0));
  }
  return signs;
}

/** It gives null for a move that cannot be tested: a Gibbs step, or one that fails at states that a run need not meet. */
export const balanceTask: Task<Trial, number[][] | null> = {
  name: 'balance',
  perform: (target, trial) => signsOfChange(target as CustomTarget, trial).catch(() => null),
};

/** Describes a number that the move drives one way, if there is one. */
async function* driftOf(run: BlackBoxRun, move: number, isOnSupport: boolean) {
  const { names, moves } = run.engine.target as CustomTarget;
  const key = keyOf(run.options.seed, `balance ${isOnSupport}`);
  const batches = Math.ceil(BATCHES * Math.min(run.engine.settings.warmup, 1));
  const signs: number[][] = [];
  for (let first = 0; first < batches && !run.isLate; first += 4) {
    const trials = range(Math.min(4, batches - first)).map((i) => ({ move, key, batch: first + i, isOnSupport }));
    for (const found of await Promise.all(
      trials.map((trial) => run.engine.workers.run(balanceTask, trial, run.engine.bareDesign)),
    )) {
      if (!found) return undefined;
      signs.push(...found);
    }
    yield 0;
  }
  // Hoeffding's bound on a sum of fair signs, shared among all the tests.
  const limit = 2 * Math.log((2 * moves.length * (names.length + 1)) / CHANCE_OF_A_FALSE_ALARM);
  const counts = ['logPrior', ...names].map((name, i) => {
    const [rises, falls] = [1, -1].map((sign) => signs.filter((row) => row[i] === sign).length);
    return { name, rises, falls };
  });
  return counts.findLast(({ rises, falls }) => (rises - falls) ** 2 > limit * (rises + falls));
}

/** Warns of the first move that fails. Any other kind of target has nothing to test. */
export async function* checkBalance(run: BlackBoxRun): AsyncGenerator<number, void> {
  if (run.engine.target.form !== 'custom') return;
  for (const move of run.engine.target.moves.keys()) {
    // A sound move may be lopsided where the likelihood is 0, so an alarm is confirmed without those states.
    const drift = (yield* driftOf(run, move, false)) && (yield* driftOf(run, move, true));
    if (!drift) continue;
    const message =
      `Move ${move + 1} does not keep the prior, so the draws are biased: with no likelihood, it raised ${drift.name} ` +
      `from ${drift.rises} draws of the prior and lowered it from ${drift.falls}. Check its logRatio, and that logPrior ` +
      'is the density of draw.';
    run.context.notice(message);
    return run.warn({ code: 'unbalanced-move', message });
  }
}
