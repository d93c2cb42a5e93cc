/**
 * The warm-up of a black box on vectors, in few calls. It searches, tempers a population from the prior, and fits a
 * reference so closely that a ladder of two levels will do: nearly every call is then an independent proposal.
 */
import { onlyIf } from '../../driver/recipe.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import type { LadderPhase, LadderRun } from '../../engines/engine.js';
import { clamp } from '../../numbers.js';
import type { VectorTarget } from '../../targets/black-box/target.js';
import { blackBoxSettling } from '../budgets.js';
import { settle } from '../rounds.js';
import { firstSearch } from '../search/phases.js';
import { MODES } from '../search/state.js';
import { climbFrom, FORM } from './exchanges.js';
import { fitByImportance, takeInModes } from './fitting.js';
import { scanLines } from './lines.js';
import { SAMPLER } from './sampler.js';
import { followSurprises } from './surprises.js';
import { temperPopulation } from './tempering.js';
import { type SettingsFor, trainTransport } from './transport.js';
import { giveUpIfPoor, LONG_LADDER, REFIT, startLadder, TWO_LEVELS } from './two-levels.js';

const FIRST = 'two levels';

const hasWholePrior = ({ engine }: LadderRun): boolean => (engine.target as VectorTarget).prior?.flat.length === 0;

/**
 * Under a proper prior the scans and the population do much of the search, the more so in few dimensions. Without one,
 * climbs from scattered starts must do it all.
 */
function searchEffort(run: LadderRun): number {
  if (!hasWholePrior(run)) return 4;
  const hasSeveral = run.state.of(MODES).distinct.length > 1 && !run.state.of(FORM).isRugged;
  return hasSeveral ? clamp(run.engine.target.dim / 8, 0.3, 2) : 0.3;
}

const searchOn: BlackBoxPhase = {
  activity: 'searching for modes again',
  weight: 1,
  skip: (run) => run.isLate,
  take: (run) => climbFrom(run, run.state.of(SAMPLER).starts, searchEffort(run)),
};

const climbFromHeavyPoints: BlackBoxPhase = {
  ...searchOn,
  skip: (run) => run.isLate || run.state.of(SAMPLER).starts.length === 0,
  take: (run) => climbFrom(run, run.state.of(SAMPLER).starts),
};

/**
 * The phases of a long ladder, and then those of the two levels. A run takes only the former unless it `begin`s on the
 * latter, and goes back to the former if no close fit is found.
 */
export function withTwoLevels([first, ...rest]: readonly LadderPhase[], settingsFor: SettingsFor) {
  const phases = [
    { ...firstSearch((run) => (hasWholePrior(run) ? 0 : 1)), name: FIRST },
    scanLines,
    temperPopulation,
    searchOn,
    // It may have found that there are several modes.
    { ...searchOn, take: (run: BlackBoxRun) => climbFrom(run, [], searchEffort(run)) },
    scanLines,
    followSurprises,
    takeInModes,
    fitByImportance,
    { ...climbFromHeavyPoints, name: REFIT },
    takeInModes,
    fitByImportance,
    trainTransport(settingsFor),
    fitByImportance,
    giveUpIfPoor,
    startLadder,
    ...settle(blackBoxSettling(64)),
  ];
  return {
    warmUp: [
      { ...first, name: LONG_LADDER },
      ...rest,
      ...onlyIf(({ state }) => !!state.of(TWO_LEVELS).isInUse, phases as LadderPhase[]),
    ],
    begin(run: LadderRun): void {
      run.state.of(TWO_LEVELS).isInUse = true;
      run.returnTo(FIRST);
    },
  };
}
