/**
 * What the methods on a ladder share. Each takes the warm-up of parallel tempering, on either kind of target, may put the
 * levels elsewhere, and then changes who swaps with whom.
 */

import type { LadderStatistics } from '../../diagnostics/ladder.js';
import type { MethodResults } from '../../diagnostics/results.js';
import type { Scheme } from '../../engines/compiled/index.js';
import { InputError } from '../../errors.js';
import type { LinearDesign } from '../../paths/linear.js';
import { swapOf } from '../../swaps/kinds.js';
import type { OpenEnsemble } from '../../tempering/ensemble.js';
import type { Exchange } from '../../tempering/exchange/actions.js';
import type { Ladder } from '../../tempering/ladder.js';
import { toleranceResults } from '../abc/results.js';
import { type MethodContext, overriding, type Sampler, type Snapshot } from '../method.js';
import { fullEffort } from '../pt/automatic.js';
import { checkPt, ptSampler } from '../pt/index.js';
import { planOf } from '../pt/plan.js';
import { PtRun } from '../pt/run.js';
import { openedLadder } from '../pt/schemes.js';
import { type PtSettings, ptSettings } from '../pt/settings.js';
import { round, type Step } from '../pt/steps.js';
import { checkTraining } from '../pt/training.js';
import { withModelFindings } from '../rj/findings.js';
import { ScriptedRun } from '../scripted/run.js';
import { scriptedSampler } from '../scripted/sampler.js';
import { type ScriptedStep, round as scriptedRound } from '../scripted/steps.js';
import { scriptedWarmUp } from '../scripted/warm-up.js';
import { readSettings } from '../settings.js';

export type OpenLadder = Ladder<OpenEnsemble>;

export interface Variant {
  readonly settings: Partial<PtSettings>;
  /** In place of the usual one, for each kind of target. */
  readonly warmUp?: { readonly compiled?: Step[]; readonly scripted: ScriptedStep[] };
  /** Puts the levels of the tuned ladder elsewhere. Their explorers are then tuned again, unless `keepsTunings`. */
  relevel?(ladder: OpenLadder): Promise<void>;
  readonly keepsTunings?: boolean;
  /** Takes the place of the classic scheme, from `relevel` on or, without that, throughout. */
  scheme?(run: PtRun, classic: Scheme): Scheme;
  exchange(ladder: OpenLadder): Exchange;
  readonly isWeighted?: boolean;
  results?(ofLadder: MethodResults, statistics: LadderStatistics): MethodResults;
  /** In place of enough round trips. */
  isLongEnough?(statistics: LadderStatistics): boolean;
  /** Over all copies, in a run whose length is left to gept. */
  readonly fewestScans?: number;
  /** Set if no length of run would clear its warnings. */
  readonly isFutile?: boolean;
}

/** Refuses what only a rule that swaps pairs of neighbours can use. */
export function checkClassic(name: string, { target, label, options }: MethodContext): void {
  if (!swapOf(options).isClassic || options.model || options.preset) {
    const given = options.preset ? '--preset' : options.model ? '--model' : '--swap';
    throw new InputError(
      `${name} cannot use ${given}, which is for pt, tt and the lifted methods (lptc and its kin); leave it out, or use one of those.`,
    );
  }
  if (target.kind === 'black-box' && target.simulator) {
    throw new InputError(`${name} needs a likelihood, and ${label} can only be simulated; use --method abc.`);
  }
}

/** The table of a list of models counts every draw alike. */
export function checkCanBeWeighted(name: string, { target, label }: MethodContext): void {
  if (target.kind !== 'black-box' || target.form !== 'models') return;
  throw new InputError(
    `${name} weights its draws, so cannot take the list of models in ${label}; use --method rj or pt.`,
  );
}

const statsOf = ({ isWeighted }: Variant): string[] => (isWeighted ? ['logWeight'] : []);

const RETUNING = [4, 8, 16, 32];

function withVariant<Run>(
  variant: Variant,
  usual: Step<Run>[],
  open: (run: Run) => Promise<OpenLadder>,
  retuning: Step<Run>[],
) {
  const step = (work: (ladder: OpenLadder) => unknown): Step<Run> => ({
    activity: 'settling',
    weight: 0,
    take: async (run) => void (await work(await open(run))),
  });
  const relevelling = variant.relevel ? [step(variant.relevel), ...(variant.keepsTunings ? [] : retuning)] : [];
  const settling = usual.findIndex(({ activity }) => activity === 'settling');
  const exchange = step((ladder) => Object.assign(ladder.state, { exchange: variant.exchange(ladder) }));
  return {
    plan: [...usual.toSpliced(settling, 0, ...relevelling), exchange],
    variedFrom: variant.relevel ? settling : 0,
  };
}

async function onCompiled(context: MethodContext, variant: Variant, settings: PtSettings, snapshot?: Snapshot) {
  const run = new (class extends PtRun {
    override classicScheme(design?: LinearDesign): Scheme {
      const classic = super.classicScheme(design);
      return variant.scheme && this.state.step >= variedFrom ? variant.scheme(this, classic) : classic;
    }
  })(context, context.target as PtRun['target'], settings, snapshot);
  const open = (of: PtRun) => (variant.scheme ? of.use(of.classicScheme()) : openedLadder(of));
  const retuning = RETUNING.map((scans) =>
    round('tuning the new levels', scans, { effort: fullEffort, levels: 'stay' }),
  );
  const { plan, variedFrom } = withVariant(variant, variant.warmUp?.compiled ?? planOf(run), open, retuning);
  if (!snapshot) checkPt(context, run.target);
  if (run.hasLadder && run.state.step >= plan.length) await openedLadder(run);
  return { run, sampler: ptSampler(run, plan, statsOf(variant)) };
}

function onScripted(context: MethodContext, variant: Variant, settings: PtSettings, snapshot?: Snapshot) {
  const run = new ScriptedRun(context, settings, snapshot);
  const retuning = RETUNING.slice(0, -1).map((scans) =>
    scriptedRound('tuning the new levels', scans, { levels: 'stay' }),
  );
  const usual = variant.warmUp?.scripted ?? scriptedWarmUp(run.target);
  const { plan } = withVariant<ScriptedRun>(variant, usual, async ({ ladder }) => ladder, retuning);
  const sampler = scriptedSampler(run, plan, {
    stats: statsOf(variant),
    results: (found) => toleranceResults(run, found),
  });
  return { run, sampler: withModelFindings(sampler, run.target, snapshot) };
}

export async function variantSampler(context: MethodContext, variant: Variant, snapshot?: Snapshot): Promise<Sampler> {
  const settings = { ...readSettings(ptSettings, {}), ...variant.settings };
  const isCompiled = context.target.kind === 'compiled';
  if (!snapshot && (isCompiled || swapOf(context.options).isClassic)) checkTraining(context.options, settings);
  const { run, sampler } = await (isCompiled ? onCompiled : onScripted)(context, variant, settings, snapshot);
  const own: Partial<Sampler> = {
    async results() {
      const results = await sampler.results();
      return variant.results?.(results, await run.ladder.statistics()) ?? results;
    },
    async isLongEnough() {
      if (sampler.copies * sampler.scans < (variant.fewestScans ?? 0)) return false;
      return variant.isLongEnough?.(await run.ladder.statistics()) ?? sampler.isLongEnough();
    },
    isFutile: () => variant.isFutile ?? sampler.isFutile?.() ?? false,
  };
  return overriding(sampler, own);
}
