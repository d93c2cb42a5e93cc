/** Parallel tempering of a black box on vectors, on two levels if a close enough reference can be fitted. */

import { SAMPLER } from '../adaptation/black-box/sampler.js';
import { longEnoughForTails, refitIfStuck, TWO_LEVELS } from '../adaptation/black-box/two-levels.js';
import { withTwoLevels } from '../adaptation/black-box/warm-up.js';
import type { MethodContext } from '../driver/context.js';
import type { Recipe, Recorder } from '../driver/recipe.js';
import { proposerOf } from '../engines/black-box/kernels/reference.js';
import type { LadderEngine } from '../engines/engine.js';
import { InputError } from '../errors.js';
import { initialWeights } from '../networks/weights.js';
import { identityCoordinates } from '../references/coordinates.js';
import { standardNormalReference } from '../references/reference.js';
import { OWN_SWAP, swapOf } from '../swaps/kinds.js';
import { CountedRandom } from '../targets/black-box/random.js';
import type { VectorTarget } from '../targets/black-box/target.js';
import { checkBlackBoxOptions } from './checks.js';
import type { LadderSettings } from './ladder-settings.js';
import { protocolFor } from './presets.js';
import { besideFit } from './recorders/prior-leg.js';
import { trainingFor } from './warm-ups.js';

/** Beyond this, a batch has too few draws to fit a covariance. */
const MOST_DIM = 50;

export const isVectorBox = ({ target }: MethodContext): boolean =>
  target.kind === 'black-box' && target.form === 'vector' && !target.simulator;

/** The first of the user's choices that only a long ladder has. */
function longLadderChoice({ options: { chains = 2 } }: MethodContext, { reference, explorer }: LadderSettings) {
  if (chains !== 2) return '--chains';
  return explorer ? '--set explorer' : reference === 'wide' && '--set reference';
}

/** Throws, before any work, unless the job's swap can join a black box's two levels. */
function checkSwap(context: MethodContext, settings: LadderSettings): void {
  const [{ label, options }, target] = [context, context.target as VectorTarget];
  const [kind, { dim }, choice] = [swapOf(options), target, longLadderChoice(context, settings)];
  const box = `${label} is a black box`;
  if (kind.steps !== undefined) {
    throw new InputError(`${box}, which has no gradient for a ${kind.name} swap; use flow or mixture-flow.`);
  }
  if (options.trainOnly)
    throw new InputError(`${box}, whose swap is trained only for one run; use gept sample --swap.`);
  if (choice) throw new InputError(`${box}, so its ${kind.name} swap has a ladder of its own; leave out ${choice}.`);
  if (settings.loss) throw new InputError(`${box}, whose swaps have a loss of their own; leave out --set loss.`);
  if (kind.id !== OWN_SWAP) return;
  // Its moves are traced when they are first used, and are refused if they ask for the target's density.
  const linear = { coordinates: identityCoordinates(dim), reference: standardNormalReference(dim) };
  const [design, random] = [{ kind: kind.id, architecture: undefined }, new CountedRandom([0, 0], 0, 0, 0)];
  const weights = initialWeights(kind.learning?.blocks({ ...linear, ...design, dim }) ?? {}, random.uniform);
  const proposer = proposerOf(target, { linear, transport: { ...design, weights } }, kind);
  proposer.logDensity(proposer.draw(random).x, random);
}

const temperedPopulation: Recorder<LadderEngine> = {
  report(run, results) {
    const logZ = run.state.of(TWO_LEVELS).isInUse && run.state.of(SAMPLER).temperedLogZ;
    return logZ ? besideFit(run, results, { logZ }) : {};
  },
};

/** `long` is the usual recipe. Its phases keep their places, and the new ones wait behind them. */
export function onTwoLevels(
  context: MethodContext,
  settings: LadderSettings,
  long: Recipe<LadderEngine>,
): Recipe<LadderEngine> {
  const { target, options } = context;
  const { warmUp, begin } = withTwoLevels(long.warmUp, trainingFor(context, protocolFor(options), settings));
  return {
    ...long,
    warmUp,
    recorders: [...long.recorders, refitIfStuck, longEnoughForTails, temperedPopulation],
    begin(run) {
      const { isClassic } = swapOf(options);
      checkBlackBoxOptions(context, settings, true);
      if (!isClassic) checkSwap(context, settings);
      if (!isClassic || (target.dim <= MOST_DIM && !options.chains && !longLadderChoice(context, settings))) begin(run);
    },
  };
}
