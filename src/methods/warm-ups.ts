/** The usual warm-up of a ladder, for each kind of target. It ends with even and odd pairs swapping in turn. */

import { startFromPrior } from '../adaptation/black-box/starts.js';
import { BLACK_BOX, blackBoxSettling } from '../adaptation/budgets.js';
import type { WarmUp } from '../adaptation/rounds.js';
import { MOST_TUNED_CHAINS, rounds, settle } from '../adaptation/rounds.js';
import { moveToSwap, SWAP, trainSwap } from '../adaptation/training/phases.js';
import { automaticWarmUp } from '../adaptation/warm-up.js';
import type { MethodContext } from '../driver/context.js';
import { onlyIf } from '../driver/recipe.js';
import type { BlackBoxPhase } from '../engines/black-box/engine.js';
import type { LearnedKind } from '../swaps/kind.js';
import { fixesLevels } from '../swaps/kind.js';
import { swapOf } from '../swaps/kinds.js';
import type { SwapModel } from '../swaps/model.js';
import type { TrainingSettings } from '../swaps/settings.js';
import { USUAL_SETTINGS } from '../swaps/settings.js';
import type { BlackBoxTarget } from '../targets/black-box/target.js';
import type { AbcSettings } from './abc/settings.js';
import { toleranceWarmUp } from './abc/warm-up.js';
import type { LadderSettings } from './ladder-settings.js';
import type { Protocol } from './presets.js';
import { protocolFor } from './presets.js';
import { startInModels } from './rj/warm-up.js';
import type { GivenTrainingSettings } from './training-settings.js';
import { trainingSettings } from './training-settings.js';

/** The usual settings of training, overridden in turn by the kind's, the protocol's and the user's. */
export function trainingFor({ target }: MethodContext, protocol: Protocol, given: GivenTrainingSettings) {
  const own = Object.entries(given).filter(([key, value]) => key in trainingSettings && value !== undefined);
  return ({ id, learning }: LearnedKind, earlier?: SwapModel): TrainingSettings => {
    const problem = { dim: target.dim, network: earlier?.architecture.network ?? given.network, isFurther: !!earlier };
    return {
      ...USUAL_SETTINGS,
      ...learning.defaults(problem),
      ...protocol.training?.(id, problem),
      ...Object.fromEntries(own),
      ...(given.trainingSteps !== undefined && { worthwhileGain: 0 }),
    };
  };
}

/** A classic ladder is tuned first, unless the job was given a model to sample with. */
export function compiledWarmUp(context: MethodContext, settings: LadderSettings): WarmUp {
  const { options } = context;
  const kind = swapOf(options);
  const protocol = protocolFor(options, settings.reference);
  if (kind.isClassic) return protocol;
  const [first, ...rest] = protocol.tuning;
  const train = kind.learning && trainSwap(trainingFor(context, protocol, settings), protocol.chains);
  const classic = train
    ? [first, ...onlyIf(({ state }) => !!state.of(SWAP).trains, [...rest, train])]
    : protocol.tuning;
  if (options.trainOnly) return { tuning: classic, settling: [] };
  return { ...protocol, tuning: [...classic, ...moveToSwap(protocol, fixesLevels(kind))] };
}

const tunedFrom = (start: BlackBoxPhase, scans: readonly number[], settlingScans: number): WarmUp => ({
  tuning: [start, ...rounds('tuning', { scans }, { levels: MOST_TUNED_CHAINS })],
  settling: settle(blackBoxSettling(settlingScans)),
});

export function blackBoxWarmUp(target: BlackBoxTarget, settings: LadderSettings & Partial<AbcSettings>): WarmUp {
  if (target.simulator) return toleranceWarmUp(settings);
  if (target.form === 'vector') return automaticWarmUp(BLACK_BOX, settings.reference ?? 'fitted');
  if (target.form === 'models') return tunedFrom(startInModels(), [8, 16, 32], 16);
  // A scan of the user's moves costs a few evaluations, where a sweep of slices costs dozens.
  return tunedFrom(startFromPrior, [8, 8, 16, 32, 64, 128, 256, 512], 128);
}
