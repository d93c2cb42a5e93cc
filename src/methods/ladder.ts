/**
 * The recipe that the methods on a ladder share. Each takes the usual warm-up on either engine, may move the levels, and
 * may then change who swaps with whom.
 */

import { budgetFor } from '../adaptation/budgets.js';
import type { WarmUp } from '../adaptation/rounds.js';
import { rounds } from '../adaptation/rounds.js';
import { listedModes, searchEffort, unlistedModes } from '../adaptation/search/phases.js';
import { SWAP, swapScheme, trainedModel } from '../adaptation/training/phases.js';
import type { MethodContext, MethodOptions } from '../driver/context.js';
import type { Recipe, Recorder } from '../driver/recipe.js';
import { BlackBoxEngine } from '../engines/black-box/engine.js';
import type { Rule } from '../engines/black-box/rules.js';
import type { CompiledParts } from '../engines/compiled/engine.js';
import { CompiledEngine } from '../engines/compiled/engine.js';
import { MOVE_STATS } from '../engines/compiled/records.js';
import type { LadderEngine, LadderPhase } from '../engines/engine.js';
import type { Explorer } from '../explorers/explorer.js';
import { hamiltonian } from '../explorers/hamiltonian.js';
import { swapOf } from '../swaps/kinds.js';
import type { Target } from '../targets/target.js';
import type { Exchange } from '../tempering/exchange/actions.js';
import type { Ladder } from '../tempering/ladder.js';
import { checkBlackBoxOptions, checkCompiledOptions } from './checks.js';
import type { LadderSettings } from './ladder-settings.js';
import { protocolFor } from './presets.js';
import { modelProbabilities } from './recorders/models.js';
import { priorLeg } from './recorders/prior-leg.js';
import { roundTrips } from './recorders/round-trips.js';
import { tolerances } from './recorders/tolerances.js';
import { blackBoxWarmUp, compiledWarmUp } from './warm-ups.js';

interface EngineChoices {
  readonly settings: LadderSettings;
  /** For a compiled target: in place of the job's own swap on the linear path. */
  readonly scheme?: CompiledParts['scheme'];
  /** For a black box: an exchange that is not a list of actions. */
  readonly rule?: Rule;
  readonly keepsMoveStats?: boolean;
}

interface LadderChoices extends EngineChoices {
  /** In place of the usual one. */
  readonly warmUp?: WarmUp;
  /** Taken once the ladder is tuned, and before it settles. */
  readonly relevelling?: readonly LadderPhase[];
  /** Who swaps with whom in the kept scans. */
  exchange?(ladder: Ladder): Exchange;
  readonly stats?: readonly string[];
  /** By default, round trips. */
  readonly recorders?: readonly Recorder<LadderEngine>[];
}

function explorerOf(options: MethodOptions, settings: LadderSettings): Explorer {
  const usual = protocolFor(options).explorer;
  const { moves = usual.moves, explorer } = settings;
  return (
    options.parts?.explorer?.(moves) ?? hamiltonian({ ...usual, ...(explorer === 'mala' && { leapfrogs: 1 }), moves })
  );
}

/** The engine that suits the target, and the check of the options against it. */
export function engineFor(
  context: MethodContext,
  { settings, scheme = swapScheme, rule, keepsMoveStats }: EngineChoices,
): Pick<Recipe<LadderEngine>, 'engine' | 'begin'> {
  const { target, options } = context;
  if (target.kind === 'black-box') {
    return {
      engine: (run) => new BlackBoxEngine(run, settings, rule),
      begin: () => checkBlackBoxOptions(context, settings),
    };
  }
  return {
    engine: (run) =>
      new CompiledEngine(run, settings, { explorer: explorerOf(options, settings), scheme, keepsMoveStats }),
    begin({ state }) {
      checkCompiledOptions(context, settings);
      const { model, trainOnly } = options;
      Object.assign(state.of(SWAP), { model, trains: trainOnly || model === undefined });
    },
  };
}

const onLadder = (work: (ladder: Ladder) => unknown): LadderPhase => ({
  activity: 'settling',
  weight: 0,
  take: async (run) => work(run.engine.ladder),
});

/** Puts the levels of the tuned ladder elsewhere, and tunes their explorers again. */
export const movingLevels = (target: Target, move: (ladder: Ladder) => Promise<void>): LadderPhase[] => [
  onLadder(move),
  ...rounds('tuning the new levels', budgetFor(target).retuning, { levels: 'stay' }),
];

const trainingCurve: Recorder = {
  report(run) {
    const training = trainedModel(run)?.training;
    if (!training) return {};
    const { curve, classicBarrier, keptStep } = training;
    return { training: { curve, classicBarrier, keptStep } };
  },
};

/** What is reported of this kind of target, whatever the method. */
function recordersFor(target: Target): Recorder<LadderEngine>[] {
  if (target.kind === 'compiled') return [trainingCurve];
  return [tolerances, ...(target.form === 'models' ? [modelProbabilities(target)] : [])];
}

export function ladderRecipe(context: MethodContext, choices: LadderChoices): Recipe<LadderEngine> {
  const { target } = context;
  const { settings, relevelling = [], exchange, stats, recorders = [roundTrips] } = choices;
  const { tuning, settling } =
    choices.warmUp ??
    (target.kind === 'compiled' ? compiledWarmUp(context, settings) : blackBoxWarmUp(target, settings));
  const last = exchange ? [onLadder((ladder) => Object.assign(ladder.state, { exchange: exchange(ladder) }))] : [];
  const isUsual = !choices.warmUp && !exchange && swapOf(context.options).isClassic === true;
  // Only the built-in explorer has an energy.
  const keepsMoveStats = target.kind === 'compiled' && !stats?.length && !context.options.parts?.explorer;
  return {
    ...engineFor(context, { ...choices, keepsMoveStats }),
    warmUp: [...tuning, ...relevelling, ...settling, ...last],
    stats: keepsMoveStats ? MOVE_STATS : stats,
    recorders: [...recorders, priorLeg(isUsual), ...recordersFor(target), searchEffort, unlistedModes],
    modes: listedModes,
    trainedModel,
  };
}
