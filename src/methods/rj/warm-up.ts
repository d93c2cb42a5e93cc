/** Approximates each model's posterior, which gives the jumps their proposals. */

import type { Mode } from '../../adaptation/search/approximate.js';
import { modeShares, modesOf, newSearch, runSearch } from '../../adaptation/search/search.js';
import type { DifferenceEvaluator } from '../../engines/black-box/differences.js';
import type { BlackBoxPhase, BlackBoxRun } from '../../engines/black-box/engine.js';
import { evaluateAll } from '../../engines/black-box/evaluation.js';
import type { Design } from '../../engines/black-box/kernels/kernel.js';
import { logTarget } from '../../engines/black-box/kernels/kernel.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import { geometricSpacing } from '../../paths/path.js';
import { identityCoordinates } from '../../references/coordinates.js';
import type { ModelsTarget } from '../../targets/black-box/target.js';
import { evenSchedule } from '../../tempering/schedule.js';
import { DEFAULT_DF, type RjSettings } from './settings.js';

/** The share of proposals that ignores the estimates of evidence, in case one is far too low. */
const UNINFORMED_SHARE = 0.2;
/** The models share the effort of one search, and none gets more than this of it. */
const MOST_EFFORT = 1 / 4;
/** A second mode matters if it has this share of the first one's mass. */
const NOTABLE_MODE = 0.01;
const FIRST_CHAINS = 4;

/** A model with no parameters is one point, whose likelihood is its evidence. */
async function onlyPoint(evaluator: DifferenceEvaluator): Promise<Mode[]> {
  const [logDensity] = await evaluator.logDensities([[]]);
  if (logDensity === -Infinity)
    throw new InputError('The log likelihood is NaN or infinite; mend it, or drop the model.');
  const peak = identityCoordinates(0);
  return [{ peak, gaussian: peak, logDensity, logMass: logDensity, unbounded: null }];
}

async function* modesOfModels(run: BlackBoxRun): AsyncGenerator<number, Mode[][]> {
  const { models } = run.engine.target as ModelsTarget;
  const effort = Math.min(1 / models.length, MOST_EFFORT);
  const found: Mode[][] = [];
  for (const [model, { name, target }] of models.entries()) {
    const evaluator = await run.engine.openEvaluator(target, (x) => ({ model, x }));
    const search = { target, evaluator, effort, random: hostRandom(run.options.seed, `model ${model}`) };
    try {
      if (target.dim === 0) found.push(await onlyPoint(evaluator));
      else {
        const state = newSearch(search);
        for await (const share of runSearch(search, state)) yield (model + share) / models.length;
        found.push(modesOf(state));
      }
    } catch (error) {
      if (error instanceof InputError && !error.message.includes(name)) error.message = `In ${name}: ${error.message}`;
      throw error;
    }
  }
  return found;
}

function warnOfModes(run: BlackBoxRun, modes: readonly Mode[][]): void {
  const { models } = run.engine.target as ModelsTarget;
  const flat = models.find(({ target }) => target.dim > 0 && target.prior?.flat.length !== 0);
  if (flat) {
    run.warn({
      code: 'improper-prior',
      message:
        `A parameter of ${flat.name} has a flat prior on an unbounded set, so the models' probabilities depend on an ` +
        'arbitrary constant, unless its logPrior is a normalised density. Give it a distribution.',
    });
  }
  const split = modes.findIndex(([first, second]) => second?.logMass > first.logMass + Math.log(NOTABLE_MODE));
  if (split < 0) return;
  run.warn({
    code: 'multimodal-model',
    message:
      `${models[split].name} has more than one mode, and jumps aim only at the heaviest, so its probability may be too ` +
      'low. Remove the symmetry, for example with ordered(n), or sample each model alone and compare their log Z.',
  });
}

/** Starts a ladder on `schedule`, or by default on a few levels from the proposals to the target. */
export const startInModels = (settings: Partial<RjSettings> = {}, schedule?: readonly number[]): BlackBoxPhase => ({
  activity: 'approximating each model',
  weight: 1,
  async *take(run) {
    const modes = yield* modesOfModels(run);
    const shares = modeShares(modes.map(([heaviest]) => heaviest));
    const jumps = {
      gaussians: modes.map(([{ gaussian }]) => gaussian),
      shares: shares.map((share) => (1 - UNINFORMED_SHARE) * share + UNINFORMED_SHARE / shares.length),
      df: settings.df ?? DEFAULT_DF,
      isUniform: settings.jumps === 'uniform',
    };
    const design: Design = { ...run.engine.bareDesign, jumps };
    const best = shares.indexOf(Math.max(...shares));
    const peak = await evaluateAll(run.engine.workers, [{ model: best, x: [...modes[best][0].peak.shift] }], design);
    const points = [...(await run.engine.referenceDraws(design, 16, 0)), ...peak].filter(
      (point) => logTarget(point) > -Infinity,
    );
    warnOfModes(run, modes);
    await run.engine.startAt(
      design,
      schedule ?? evenSchedule(run.options.chains ?? FIRST_CHAINS, geometricSpacing(1)),
      points,
    );
  },
});
