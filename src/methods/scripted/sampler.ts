/** A black box's run as a sampler. If the user's code fails, the run goes back to its last sound state, to be saved. */
import { hasEnoughRoundTrips } from '../../diagnostics/ladder-warnings.js';
import type { MethodResults } from '../../diagnostics/results.js';
import { joinDraws, ladderResults } from '../../tempering/results.js';
import type { Sampler, Snapshot } from '../method.js';
import { type Step, takeSteps } from '../pt/steps.js';
import { DEFAULT_COPIES, type ScriptedRun } from './run.js';

/** A sweep's evaluations grow with the dimension. What each costs is not used, since lengths must not depend on timing. */
const COSTLY_DIM = 4;

export interface SamplerParts {
  /** The stats after `lp` that the rule's draws have. */
  readonly stats?: readonly string[];
  /** Changes what the ladder reports. */
  results?(ofLadder: MethodResults): MethodResults;
  /** By default, enough round trips. */
  isLongEnough?(): Promise<boolean>;
}

export function scriptedSampler<Run extends ScriptedRun>(
  run: Run,
  plan: readonly Step<Run>[],
  parts: SamplerParts = {},
): Sampler {
  const { target, options } = run;
  const layout = { variables: target.variables, names: target.names, stats: ['lp', ...(parts.stats ?? [])] };
  const isReady = (): boolean => run.state.step >= plan.length;
  let isRolledBack = false;
  const rollBack = (sound: Snapshot, error: unknown): never => {
    run.restore(sound);
    isRolledBack = true;
    throw error;
  };
  return {
    layout,
    compileSeconds: 0,
    isCostly: target.dim >= COSTLY_DIM,
    threads: run.workers.threads,
    get copies() {
      return isReady() ? run.ladder.ensemble.copies : (options.copies ?? DEFAULT_COPIES);
    },
    get scans() {
      return isReady() ? run.ladder.state.roundScans : 0;
    },
    get isRolledBack() {
      return isRolledBack;
    },
    async *prepare() {
      let sound = await run.snapshot();
      try {
        for await (const progress of takeSteps(run, plan)) {
          sound = await run.snapshot();
          yield progress;
        }
      } catch (error) {
        rollBack(sound, error);
      }
    },
    async sample(scans) {
      const sound = await run.snapshot();
      const blocks = await run.ladder.run(scans, options.thin).catch((error) => rollBack(sound, error));
      return joinDraws(blocks, layout.names.length + layout.stats.length);
    },
    async results() {
      const found = await ladderResults(run.ladder);
      const results: MethodResults = { ...found, swap: 'classic', backend: 'javascript', precision: 'f64' };
      const own = parts.results?.(results) ?? results;
      return { ...own, warnings: [...run.state.warnings, ...own.warnings] };
    },
    isLongEnough:
      parts.isLongEnough ??
      (async () => hasEnoughRoundTrips((await run.ladder.statistics()).roundTrips, run.ladder.ensemble.copies)),
    snapshot: () => run.snapshot(),
    dispose: () => run.workers.close(),
  };
}
