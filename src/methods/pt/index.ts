/** Non-reversible parallel tempering with classic, flow or diffusion swaps. */

import { looksImproper } from '../../adaptation/search/improper.js';
import { hasEnoughRoundTrips } from '../../diagnostics/ladder-warnings.js';
import { checkLadderFits } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import { fixesLevels } from '../../swaps/kind.js';
import { swapOf } from '../../swaps/kinds.js';
import type { CompiledTarget } from '../../targets/target.js';
import { joinDraws, ladderResults } from '../../tempering/results.js';
import type { Method, MethodContext, Sampler } from '../method.js';
import { readSettings } from '../settings.js';
import { withAdvice } from './advice.js';
import { affordable } from './automatic.js';
import { distinctOf, hasModesToList, mixtureOf, withCensus } from './census.js';
import { planOf } from './plan.js';
import { PtRun } from './run.js';
import { openedLadder } from './schemes.js';
import { ptSettings } from './settings.js';
import { takeSteps } from './steps.js';
import { checkTraining } from './training.js';

export function checkPt({ label, options }: MethodContext, target: CompiledTarget): void {
  const { model, chains, copies } = options;
  checkLadderFits(chains ?? 3, copies ?? 1, target.dim);
  if (model === 'exact' && !target.mixture) {
    throw new InputError(
      `${label} has no closed-form diffusion path for --model exact: leave --model out to train one.`,
    );
  }
  if (!model || model === 'exact') return;
  if (model.dim !== target.dim) {
    throw new InputError(
      `The model is for ${model.dim} dimensions, but ${label} has ${target.dim}: use a model trained in ${target.dim}, or leave --model out to train one.`,
    );
  }
  if (fixesLevels(swapOf(options)) && chains !== undefined && chains !== model.schedule.length) {
    throw new InputError(
      `The ${options.swap} model is for ${model.schedule.length} chains, not ${chains}: leave --chains out, or train one for ${chains}.`,
    );
  }
}

/** `stats` are those after `lp` that the ladder's draws have. */
export function ptSampler(run: PtRun, plan = planOf(run), stats: readonly string[] = []): Sampler {
  const { target, options, state } = run;
  const layout = { variables: target.variables, names: target.names, stats: ['lp', ...stats] };
  const trainedModel = () => (state.trains && state.model !== 'exact' ? state.model : undefined);
  return {
    layout,
    get copies() {
      return run.isOpen ? run.ladder.ensemble.copies : (state.copies ?? 0);
    },
    get scans() {
      return state.step < plan.length || !run.isOpen ? 0 : run.ladder.state.roundScans;
    },
    get compileSeconds() {
      return run.devices.compileSeconds;
    },
    async *prepare() {
      yield* takeSteps(run, plan);
      if (!options.trainOnly) await openedLadder(run);
    },
    async sample(scans) {
      const ladder = await openedLadder(run);
      return joinDraws(await ladder.run(scans, options.thin), layout.names.length + layout.stats.length);
    },
    async results() {
      const results = await ladderResults(await openedLadder(run));
      const { backend, precision } = run.device;
      const training = trainedModel()?.training;
      return {
        ...results,
        swap: options.swap,
        backend,
        precision,
        ...(training && { training: { curve: training.curve, classicBarrier: training.classicBarrier } }),
        warnings: [...state.warnings, ...results.warnings],
      };
    },
    async isLongEnough() {
      const ladder = await openedLadder(run);
      return hasEnoughRoundTrips((await ladder.statistics()).roundTrips, ladder.ensemble.copies);
    },
    isFutile: () => looksImproper(state.warnings),
    isCostly: affordable(run, 0) < 0.5,
    trainedModel,
    snapshot: () => run.snapshot(),
    dispose: () => run.devices.dispose(),
  };
}

export const pt: Method = {
  async start(context, snapshot) {
    const settings = readSettings(ptSettings, context.options.set);
    const { target } = context;
    if (settings.exchange !== 'even-odd') {
      return (await import('../variants/lifted.js')).randomExchange(context, settings, snapshot);
    }
    if (target.kind === 'black-box') return (await import('./scripted.js')).scriptedPt(context, settings, snapshot);
    if (!snapshot) {
      checkPt(context, target);
      checkTraining(context.options, settings);
    }
    const run = new PtRun(context, target, settings, snapshot);
    if (run.hasLadder && run.state.step >= planOf(run).length && !context.options.trainOnly) await openedLadder(run);
    const modes = () => (hasModesToList(run.state) ? mixtureOf(distinctOf(run.state)) : undefined);
    const review = withAdvice.bind(null, run);
    return withCensus(ptSampler(run), run, { modes, stride: 15, review }, snapshot);
  },
};
