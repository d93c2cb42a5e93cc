/** Anytime tempering: the usual warm-up, and then swaps on a clock. */

import { range } from '../../compiler/graph/shape.js';
import type { Warning } from '../../diagnostics/results.js';
import type { MethodContext } from '../../driver/context.js';
import type { Method } from '../../driver/recipe.js';
import type { BlackBoxEngine, BlackBoxPhase } from '../../engines/black-box/engine.js';
import type { Rule } from '../../engines/black-box/rules.js';
import { InputError } from '../../errors.js';
import { median, sum } from '../../numbers.js';
import type { BlackBoxTarget } from '../../targets/black-box/target.js';
import { toleranceSettings } from '../abc/settings.js';
import { checkTolerances } from '../abc/warm-up.js';
import { ladderRecipe } from '../ladder.js';
import { readSettings } from '../settings.js';
import { blackBoxWarmUp } from '../warm-ups.js';
import { anytimeRule, durationOf, type Timing } from './rule.js';
import { type AnytimeSettings, anytimeSettings } from './settings.js';

/** Far from any simple fraction: were the interval a whole sweep, the same chain could be busy at every deadline. */
const SHARE_OF_A_SWEEP = 0.618;
const TIMED_SWEEPS = 9;

/** A worker needs two chains, so that each is sometimes idle, and a lone worker needs three, so that two are. */
const chainsFor = (workers: number, { coldMoves }: AnytimeSettings): number =>
  Math.max(3, 2 * workers + (coldMoves ? 0 : 1));

function shiftsOf({ ladder, workers: pool }: BlackBoxEngine, settings: AnytimeSettings): number[][] {
  const moving = ladder.chains - (settings.coldMoves ? 0 : 1);
  if (settings.clock === 'lockstep') return range(moving).map((level) => [level]);
  const toFill = settings.clock === 'real' ? Math.ceil(pool.threads / ladder.ensemble.copies) : 1;
  const workers = settings.workers ?? Math.min(toFill, Math.floor(moving / 2));
  return range(workers).map((w) => range(moving).filter((level) => Math.floor((level * workers) / moving) === w));
}

/** The median time that the slowest worker takes over its shift. The moves that it times are thrown away. */
async function sweepTime(
  { ladder }: BlackBoxEngine,
  settings: AnytimeSettings,
  shifts: Timing['shifts'],
): Promise<number> {
  const { ensemble } = ladder;
  const timed = async (shift: readonly number[], sweep: number): Promise<number> => {
    const copy = ensemble.copy(sweep % ensemble.copies);
    const moves = await Promise.all(shift.map((level) => copy.move(level, ladder.state.scan + sweep)));
    return sum(moves.map((moved) => durationOf(moved, settings.clock)));
  };
  const medians = shifts.map(async (shift) =>
    median(await Promise.all(range(TIMED_SWEEPS).map((sweep) => timed(shift, sweep)))),
  );
  return Math.max(...(await Promise.all(medians)));
}

const REAL_CLOCK: Warning = {
  code: 'real-clock',
  message:
    'Swaps ran on a real clock, so this run cannot be reproduced from its seed, on other threads or across a resume. ' +
    'The draws are sound. For a run that repeats, use --set clock=virtual.',
};

const startClock = (settings: AnytimeSettings): BlackBoxPhase => ({
  activity: 'timing the moves',
  weight: 1,
  async take(run) {
    const { ladder } = run.engine;
    const least = chainsFor(settings.workers ?? 1, settings);
    if (ladder.chains < least) await ladder.resize(least);
    const shifts = shiftsOf(run.engine, settings);
    const interval = settings.interval ?? SHARE_OF_A_SWEEP * (await sweepTime(run.engine, settings, shifts));
    ladder.ensemble.state.ruleSettings = { clock: settings.clock, interval, shifts } satisfies Timing;
    if (settings.clock === 'real') run.warn(REAL_CLOCK);
  },
});

function checkOptions({ target, label, options }: MethodContext, settings: AnytimeSettings): void {
  if (target.kind !== 'black-box') {
    throw new InputError(`anytime is for black boxes, whose moves take uneven times; ${label} is compiled, so use pt.`);
  }
  const misplaced = Object.keys(toleranceSettings).find((key) => key in options.set);
  if (misplaced && !target.simulator) {
    throw new InputError(`--set ${misplaced} is for a simulator, and ${label} has a likelihood; leave it out.`);
  }
  checkTolerances(settings, options.chains);
  if (settings.clock === 'lockstep' && (settings.workers || settings.interval || !settings.coldMoves)) {
    throw new InputError('In lockstep every chain moves at once; leave out workers, interval and coldMoves.');
  }
  const chains = settings.tolerances ? settings.tolerances.length + 1 : options.chains;
  const least = chainsFor(settings.workers ?? 1, settings);
  if (chains === undefined || chains >= least) return;
  throw new InputError(
    `Busy chains sit out the swaps, so this needs at least ${least} chains, not ${chains}; add more.`,
  );
}

export const anytime: Method = (context) => {
  const settings = readSettings(anytimeSettings, context.options.set);
  checkOptions(context, settings);
  const { tuning, settling } = blackBoxWarmUp(context.target as BlackBoxTarget, settings);
  const warmUp = { tuning, settling: [...settling, startClock(settings)] };
  return ladderRecipe(context, { settings, warmUp, rule: anytimeRule as Rule });
};
