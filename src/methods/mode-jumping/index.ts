/** Adaptive mode jumping (Pompe, 2018): find the modes, learn a covariance for each, and jump between them. */

import { heldAlike } from '../../adaptation/fitting/covariance.js';
import { learnedGaussian } from '../../adaptation/fitting/within-mode.js';
import { modeShares } from '../../adaptation/search/search.js';
import { heightOf } from '../../engines/evaluator.js';
import { countsOfRows } from '../../engines/walkers/walk.js';
import { clamp, tuneTrajectories } from '../../explorers/tuning.js';
import { checkedTarget, checkOneChain, checkStarts, modeSearch } from '../leaping/start.js';
import { settleWalk, WalkRun, walkRound, walkSampler } from '../leaping/walk-run.js';
import type { Method } from '../method.js';
import { searching } from '../pt/automatic.js';
import { distinctOf } from '../pt/census.js';
import { type Step, withProgress } from '../pt/steps.js';
import { readSettings } from '../settings.js';
import { hasEnoughJumps, jumpResults } from './results.js';
import { type ModeJumpingSettings, modeJumpingSettings } from './settings.js';
import { type JumpDesign, jumpWalk, localExplorer } from './walk.js';

type Run = WalkRun<JumpDesign>;

const COPIES_FOR_A_MODE = 8;
const LEARNING = 'learning the modes';

const begin = ({ jump, explorer }: ModeJumpingSettings): Step<Run> => ({
  activity: LEARNING,
  weight: 0,
  async *take(run) {
    const modes = distinctOf(run.state);
    const centres = yield* searching(run, 'centres', async function* ({ evaluator }) {
      yield;
      return evaluator.evaluate(modes.map(({ gaussian }) => gaussian.shift));
    });
    const starts = centres.map((centre, k) => (heightOf(centre) > -Infinity ? centre.x : modes[k].peak.shift));
    // Half is shared equally: a mode that was given little weight would be harder still to enter.
    const weights = modeShares(modes).map((share) => (share + 1 / modes.length) / 2);
    const design: JumpDesign = {
      kind: jump,
      explorer,
      weights,
      choices: weights,
      components: heldAlike(modes.map(({ gaussian }) => gaussian)),
      tunings: modes.map(() => localExplorer(explorer, run.target.dim).initial),
      isJumping: false,
    };
    const labelOf = (copy: number): number => copy % modes.length;
    await run.begin(design, COPIES_FOR_A_MODE * modes.length, (copy) => ({
      x: starts[labelOf(copy)],
      label: labelOf(copy),
    }));
  },
});

async function withTunedMoves(run: Run): Promise<JumpDesign> {
  const { design, target } = run;
  if (!localExplorer(design.explorer, target.dim).isTuned) return design;
  const counts = countsOfRows((await run.totals()).moves);
  const tunings = design.tunings.map((tuning, k) => {
    const [{ stepSize, duration }] = tuneTrajectories([{ ...tuning, scales: new Float64Array() }], [counts[k]]);
    return { stepSize, duration };
  });
  return { ...design, tunings };
}

async function* withLearnedModes(run: Run): AsyncGenerator<number, JumpDesign> {
  const { design } = run;
  const observed = run.walkers.observed();
  const learning = searching(run, 'learning', async function* ({ evaluator }) {
    const learned = [];
    for (const [k, current] of design.components.entries()) {
      const own = observed.filter(({ label }) => label[0] === k).map(({ x }) => x);
      learned.push(learnedGaussian(current, await evaluator.evaluate(own)));
      yield;
    }
    return learned;
  });
  const components = heldAlike(yield* withProgress(learning, () => 1));
  return { ...(await withTunedMoves(run)), components };
}

/** Each covariance is learned from its own mode's states alone. */
const poolSize = ({ weights }: JumpDesign): number => clamp(1024 * weights.length, 4096, 32_768);

function planOf(settings: ModeJumpingSettings): Step<Run>[] {
  const tune = (scans: number) => walkRound(LEARNING, scans, { next: withTunedMoves });
  // A random walk takes far longer to cross a mode.
  const pace = settings.explorer === 'walk' ? 32 : 1;
  const learn = (scans: number) => walkRound(LEARNING, scans * pace, { poolSize, next: withLearnedModes });
  return [
    ...modeSearch(settings),
    begin(settings),
    ...[4, 4, 8, 16].map(tune),
    ...[128, 512].flatMap((scans) => [learn(scans), tune(8), tune(16)]),
    { activity: LEARNING, weight: 0, take: async (run) => run.redesign({ ...run.design, isJumping: true }) },
    ...settleWalk<JumpDesign>(256),
  ];
}

export const modeJumping: Method = {
  async start(context, snapshot) {
    const settings = readSettings(modeJumpingSettings, context.options.set);
    const target = checkedTarget('mode-jumping', context);
    checkOneChain('mode-jumping', context);
    checkStarts(settings.starts, target);
    const run: Run = new WalkRun(context, target, settings.warmup, (design) => jumpWalk(target, design), snapshot);
    return walkSampler(run, {
      plan: planOf(settings),
      stats: ['lp'],
      results: () => jumpResults(run),
      isLongEnough: () => hasEnoughJumps(run),
    });
  },
};
