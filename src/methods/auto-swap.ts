/**
 * `--swap auto`. A run starts with classic swaps, and its kept scans show how much more work it needs. If a learned swap
 * is forecast to finish much sooner, the run drops its draws and trains one. It goes back if that does not pay.
 */

import { distinctOf, MODES, modeShares } from '../adaptation/search/state.js';
import { POOL_COPIES } from '../adaptation/training/baseline.js';
import { workPerEss } from '../adaptation/training/gain.js';
import { moveToSwap, SWAP, trainSwap } from '../adaptation/training/phases.js';
import {
  COMPILING_WORK,
  exploringEvaluations,
  keepingWork,
  type StepWork,
  scanWork,
  stepWork,
  WORK_A_SECOND,
} from '../adaptation/training/work.js';
import { isUnimodal } from '../adaptation/unimodal/state.js';
import { TUNING } from '../adaptation/warm-up.js';
import type { MethodContext } from '../driver/context.js';
import { onlyIf, type Recipe } from '../driver/recipe.js';
import { POSITION } from '../driver/run.js';
import type { Part } from '../driver/state.js';
import { ESS_A_COPY } from '../engines/compiled/devices.js';
import type { CompiledPhase, CompiledRun } from '../engines/compiled/engine.js';
import type { LadderEngine, LadderRun } from '../engines/engine.js';
import { cumulativeSums, sum } from '../numbers.js';
import { swapKinds } from '../swaps/kinds.js';
import type { SwapModel } from '../swaps/model.js';
import type { LadderSettings } from './ladder-settings.js';
import { protocolFor } from './presets.js';
import { trainingFor } from './warm-ups.js';

interface Choice {
  /** Absent once the swap may no longer change. */
  stage?: 'classic' | 'training' | 'learned';
  /** The work of a whole run with classic swaps, as their kept scans predicted it. */
  classicWork?: number;
}

const CHOICE: Part<Choice> = { id: 'swapChoice', initial: () => ({}) };
const TRAINING = 'train the chosen swap';

/** A change of swap must promise to be this many times sooner, since forecasts are rough and draws are lost. */
const MARGIN = 2;
/** Of each copy, to draw a pool and to measure the rounds of training. */
const [POOL_SCANS, MEASURING_SCANS] = [300, 1000];

const seconds = (work: number): string => `${Number((work / WORK_A_SECOND).toPrecision(2)).toLocaleString('en')} s`;
const wantedEss = ({ options, engine }: CompiledRun): number =>
  Math.max(options.ess ?? 0, ESS_A_COPY * engine.ladder.copies);

/** A swap can leave this share of the mass to the reference. */
const LIGHT_SHARE = 0.01;

/** How many modes hold nearly all the mass, as the search estimated it. */
function heavyModeCount({ state }: CompiledRun): number {
  const shares = modeShares(distinctOf(state.of(MODES))).sort((a, b) => b - a);
  return cumulativeSums(shares).filter((before) => before < 1 - LIGHT_SHARE).length;
}

/** The kind that is forecast to finish with the least work, training included. */
function mostPromising(run: CompiledRun, steps: StepWork) {
  const { ladder, target } = run.engine;
  const outlook = { target, modes: heavyModeCount(run), gradientWork: steps.gradient };
  const evaluations = exploringEvaluations(ladder);
  const levelWork = (sum(evaluations) / evaluations.length) * steps.gradient;
  const offers = Object.values(swapKinds).flatMap((kind) => {
    const forecast = kind.learning?.forecast?.(outlook);
    if (!forecast) return [];
    const scan = (forecast.chains - 1) * (levelWork + forecast.swapWork / 2) + keepingWork(ladder.ensemble.setup);
    const scans = POOL_COPIES * (POOL_SCANS * scanWork(ladder, steps) + MEASURING_SCANS * scan);
    const work = COMPILING_WORK + forecast.stepsWork + scans + (wantedEss(run) / forecast.essPerScan) * scan;
    return [{ kind, work }];
  });
  return offers.sort((a, b) => a.work - b.work).at(0);
}

/** The ladder takes up classic swaps when it is next opened. */
function dropModel({ state, engine }: CompiledRun): void {
  delete engine.ladder.state.exchange;
  const swap = state.of(SWAP);
  for (const key of ['model', 'chosen', 'isInUse'] as const) delete swap[key];
}

async function reconsider(run: CompiledRun, timesLonger: () => number): Promise<void> {
  const { engine, state, context } = run;
  const choice = state.of(CHOICE);
  if (!choice.stage || run.isLate || isUnimodal(run)) return;
  const growth = timesLonger();
  // A run that is half done is left to finish, which also spares short runs the counting of work.
  if (growth < 2) return;
  const steps = stepWork(engine.ladder.ensemble.setup);
  const done = engine.ladder.scans * engine.ladder.copies * scanWork(engine.ladder, steps);
  const left = done * (growth - 1);
  if (choice.stage === 'learned') {
    if (!(left > MARGIN * (choice.classicWork as number))) return;
    context.notice(
      `The learned swap has slowed, and would need about ${seconds(left)} more. Going back to classic swaps.`,
    );
    delete choice.stage;
    dropModel(run);
    return run.returnTo(TUNING);
  }
  const offer = mostPromising(run, steps);
  if (!offer || !(left > MARGIN * offer.work)) return;
  context.notice(
    `Classic swaps would need about ${seconds(left)} more of one core, and a ${offer.kind.name} swap about ` +
      `${seconds(offer.work)} with its training, so that is being trained. --swap classic prevents this.`,
  );
  Object.assign(choice, { stage: 'training', classicWork: done + left });
  state.of(SWAP).chosen = { id: offer.kind.id, goal: { ess: wantedEss(run), mostWork: left / MARGIN } };
  run.returnTo(TRAINING);
}

/** Keeps the model if it will finish sooner than classic swaps. Training is spent either way, so it no longer counts. */
const judge: CompiledPhase = {
  activity: 'training',
  weight: 0,
  async take(run) {
    const choice = run.state.of(CHOICE);
    const { kind, training } = run.state.of(SWAP).model as SwapModel;
    const [learned, alike] = [training.learned, training.classic].map((round) => wantedEss(run) * workPerEss(round));
    // A short run flatters a ladder that sticks. So like rounds are compared, and the longer forecast is believed.
    const pays = training.keptStep !== 0 && learned < alike;
    const classic = Math.max(choice.classicWork as number, alike);
    run.context.notice(
      pays
        ? `The ${kind} swap should finish in about ${seconds(learned)}, and classic swaps in ${seconds(classic)}, so it is used.`
        : `Training did not pay: the ${kind} swap gives no more effective draws for the work. Going on with classic swaps.`,
    );
    if (pays) Object.assign(choice, { stage: 'learned', classicWork: classic });
    else {
      delete choice.stage;
      dropModel(run);
    }
  },
};

/** A model belongs to its reference, so one that the leg to the prior has found wanting is given up. */
function startOverIfRefitting(run: CompiledRun): void {
  const choice = run.state.of(CHOICE);
  if (choice.stage !== 'learned' || run.state.of(POSITION).isFrozen) return;
  choice.stage = 'classic';
  dropModel(run);
}

/** Whether the job leaves the swap to the run. Chains or a reference that the user chose might not suit another swap. */
export const mayChooseSwap = ({ target, options }: MethodContext, { reference }: LadderSettings): boolean =>
  target.kind === 'compiled' && !!options.isSwapOpen && !options.preset && !options.chains && reference !== 'wide';

/** `classic` is the recipe with classic swaps. Its phases keep their places, and the new ones wait behind them. */
export function choosingSwap(
  context: MethodContext,
  settings: LadderSettings,
  classic: Recipe<LadderEngine>,
): Recipe<LadderEngine> {
  const protocol = protocolFor(context.options);
  const isAt = (stage: Choice['stage']) => (run: LadderRun) => run.state.of(CHOICE).stage === stage;
  const train = { ...trainSwap(trainingFor(context, protocol, settings)), name: TRAINING };

  return {
    ...classic,
    begin(run) {
      classic.begin?.(run);
      run.state.of(CHOICE).stage = 'classic';
    },
    warmUp: [
      ...classic.warmUp,
      ...onlyIf<LadderEngine>(isAt('training'), [train, judge]),
      ...onlyIf<LadderEngine>(isAt('learned'), [...moveToSwap(protocol, true), ...protocol.settling]),
    ],
    recorders: [...classic.recorders, { reconsider, revise: startOverIfRefitting }],
  };
}
