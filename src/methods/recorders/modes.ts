/**
 * Counts which mode each copy's state at the target is in. It looks on the host, every so many kept scans, so the
 * kernels and their dispatches are as they would be without it.
 */

import type { Mode } from '../../adaptation/search/approximate.js';
import { type Classifier, classifier } from '../../adaptation/search/distinct.js';
import { MOST_MODES, modeShares } from '../../adaptation/search/search.js';
import type { Found } from '../../adaptation/search/state.js';
import { range } from '../../compiler/graph/shape.js';
import { modesFinding, sampledWeights } from '../../diagnostics/mode-weights.js';
import type { Estimate, MethodResults, Warning } from '../../diagnostics/results.js';
import type { Recorder } from '../../driver/recipe.js';
import type { CompiledEngine, CompiledRun } from '../../engines/compiled/engine.js';
import { clamp } from '../../explorers/tuning.js';
import type { GaussianMixture } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { CompiledTarget } from '../../targets/target.js';

/** A list that the search cut short would share out the weight of all the modes that it lacks. */
export const hasModesToList = ({ modes, distinct }: Found): boolean => distinct.length > 1 && modes.length < MOST_MODES;

export const mixtureOf = (modes: readonly Mode[]): GaussianMixture => ({
  weights: modeShares(modes),
  components: modes.map(({ gaussian }) => gaussian),
});

export const listModes = (target: CompiledTarget, { weights, components }: GaussianMixture) =>
  components.map(({ shift }, k) => ({ place: target.describe(shift), estimatedWeight: weights[k] }));

export interface ModeCounts {
  readonly sampled: readonly Estimate[];
  /** The states counted. */
  readonly size: number;
}

interface CountingOptions {
  /** Asked once the kernel is frozen. With no modes, nothing is counted. */
  modes(run: CompiledRun): GaussianMixture | undefined;
  /** The fewest scans between two counts. */
  readonly stride: number;
  warnings?(run: CompiledRun, counts: ModeCounts, results: MethodResults): Warning[];
}

/** The host is about this much slower than a kernel, and may take a hundredth of the time. */
const HOST_PRICE = 16 * 100;
const EVALUATIONS_A_SCAN = 20;
const LONGEST_STRIDE = 128;
/** More copies than this are counted less often. */
const USUAL_COPIES = 32;

function strideFor({ target, ladder, state }: CompiledEngine, { cost }: Classifier, least: number): number {
  const scanCost = ladder.chains * EVALUATIONS_A_SCAN * (densityCost(target) + 30 * target.dim);
  const crowding = Math.max(1, (state.copies ?? 1) / USUAL_COPIES);
  const wanted = clamp(Math.max((HOST_PRICE * cost) / scanCost, least * crowding), least, LONGEST_STRIDE);
  // Odd, so that the count falls on scans of both parities.
  return Math.round(wanted) | 1;
}

export function modeCounts({ modes, stride: least, warnings }: CountingOptions): Recorder<CompiledEngine> {
  let known: { mixture: GaussianMixture; sorter: Classifier; stride: number } | undefined;
  function counting(run: CompiledRun) {
    const mixture = known ? undefined : modes(run);
    const sorter = mixture && classifier(mixture);
    if (mixture && sorter) known = { mixture, sorter, stride: strideFor(run.engine, sorter, least) };
    return known;
  }
  const visitsOf = ({ state, engine }: CompiledRun, count: number): Float64Array =>
    state.ofCopies({ id: 'modeVisits', initial: () => new Float64Array(engine.ladder.copies * count) });

  return {
    scansToNext(run) {
      const stride = counting(run)?.stride;
      // The first count follows the first scan, so that even a short run has one.
      return stride ? stride - ((run.engine.ladder.scans + stride - 1) % stride) : Infinity;
    },
    async record(run) {
      const { ladder } = run.engine;
      if (!known || (ladder.scans - 1) % known.stride !== 0) return;
      const count = known.mixture.weights.length;
      const visits = visitsOf(run, count);
      for (const [copy, x] of (await ladder.ensemble.pointsAtTarget()).entries())
        visits[copy * count + known.sorter.modeOf(x)]++;
    },
    report(run, results) {
      const { ladder, target } = run.engine;
      const mixture = counting(run)?.mixture;
      if (!mixture || ladder.scans === 0) return results;
      const count = mixture.weights.length;
      const visits = visitsOf(run, count);
      const sampled = sampledWeights(range(ladder.copies).map((c) => visits.subarray(c * count, (c + 1) * count)));
      const findings = { modes: modesFinding(listModes(target, mixture), sampled), ...results.findings };
      const more = warnings?.(run, { sampled, size: visits.reduce((total, each) => total + each) }, results) ?? [];
      return { ...results, findings, warnings: [...results.warnings, ...more] };
    },
  };
}
