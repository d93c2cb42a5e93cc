/** Adaptive mode jumping (Pompe, 2018): find the modes, learn a covariance for each, and jump between them. */

import { heldAlike } from '../../adaptation/fitting/covariance.js';
import { learnedGaussian } from '../../adaptation/fitting/within-mode.js';
import { searchEffort, searching } from '../../adaptation/search/phases.js';
import { modeShares } from '../../adaptation/search/search.js';
import { distinctOf, MODES } from '../../adaptation/search/state.js';
import type { Method } from '../../driver/recipe.js';
import { withProgress } from '../../driver/recipe.js';
import type { CompiledPhase, CompiledRun } from '../../engines/compiled/engine.js';
import { heightOf } from '../../engines/evaluator.js';
import { countsOfRows } from '../../engines/walkers/walk.js';
import { tuneTrajectories } from '../../explorers/tuning.js';
import { clamp } from '../../numbers.js';
import { checkedTarget, checkOneChain, checkStarts, modeSearch } from '../leaping/start.js';
import { beginWalk, settleWalk, walkersOf, walkRecipe, walkRound } from '../leaping/walks.js';
import { readSettings } from '../settings.js';
import { jumps } from './results.js';
import { type ModeJumpingSettings, modeJumpingSettings } from './settings.js';
import { type JumpDesign, jumpWalk, localExplorer } from './walk.js';

const walkers = walkersOf<JumpDesign>;

const COPIES_FOR_A_MODE = 8;
const LEARNING = 'learning the modes';

const begin = ({ jump, explorer }: ModeJumpingSettings): CompiledPhase => ({
  activity: LEARNING,
  weight: 0,
  async *take(run) {
    const modes = distinctOf(run.state.of(MODES));
    const centres = yield* searching(run, 'centres', async function* ({ evaluator }) {
      yield 0;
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
      tunings: modes.map(() => localExplorer(explorer, run.engine.target.dim).initial),
      isJumping: false,
    };
    const labelOf = (copy: number): number => copy % modes.length;
    await beginWalk(run, jumpWalk, design, COPIES_FOR_A_MODE * modes.length, (copy) => ({
      x: starts[labelOf(copy)],
      label: labelOf(copy),
    }));
  },
});

async function withTunedMoves(run: CompiledRun): Promise<JumpDesign> {
  const [{ design }, { target }] = [walkers(run), run.engine];
  if (!localExplorer(design.explorer, target.dim).isTuned) return design;
  const counts = countsOfRows((await walkers(run).counted()).moves);
  const tunings = design.tunings.map((tuning, k) => {
    const [{ stepSize, duration }] = tuneTrajectories([{ ...tuning, scales: new Float64Array() }], [counts[k]]);
    return { stepSize, duration };
  });
  return { ...design, tunings };
}

async function* withLearnedModes(run: CompiledRun): AsyncGenerator<number, JumpDesign> {
  const { design } = walkers(run);
  const observed = walkers(run).observed();
  const learning = searching(run, 'learning', async function* ({ evaluator }) {
    const learned = [];
    for (const [k, current] of design.components.entries()) {
      const own = observed.filter(({ label }) => label[0] === k).map(({ x }) => x);
      learned.push(learnedGaussian(current, await evaluator.evaluate(own)));
      yield k / design.components.length;
    }
    return learned;
  });
  const components = heldAlike(yield* withProgress(learning, () => 1));
  return { ...(await withTunedMoves(run)), components };
}

/** Each covariance is learned from its own mode's states alone. */
const poolSize = ({ weights }: JumpDesign): number => clamp(1024 * weights.length, 4096, 32_768);

function warmUp(settings: ModeJumpingSettings): CompiledPhase[] {
  const tune = (scans: number) => walkRound(LEARNING, scans, { next: withTunedMoves });
  // A random walk takes far longer to cross a mode.
  const pace = settings.explorer === 'walk' ? 32 : 1;
  const learn = (scans: number) => walkRound(LEARNING, scans * pace, { poolSize, next: withLearnedModes });
  return [
    ...modeSearch(settings),
    begin(settings),
    ...[4, 4, 8, 16].map(tune),
    ...[128, 512].flatMap((scans) => [learn(scans), tune(8), tune(16)]),
    {
      activity: LEARNING,
      weight: 0,
      take: async (run) => walkers(run).redesign({ ...walkers(run).design, isJumping: true }),
    },
    ...settleWalk(256),
  ];
}

export const modeJumping: Method = (context) => {
  const settings = readSettings(modeJumpingSettings, context.options.set);
  checkStarts(settings.starts, checkedTarget('mode-jumping', context));
  checkOneChain('mode-jumping', context);
  return {
    ...walkRecipe(jumpWalk, settings),
    warmUp: warmUp(settings),
    modes: ({ state }) => state.of(MODES),
    recorders: [jumps, searchEffort],
  };
};
