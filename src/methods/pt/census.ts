/**
 * Counts which mode each copy's state at the target is in. It looks on the host, every so many kept scans, so the
 * kernels and their dispatches are as they would be without it.
 */

import type { Mode } from '../../adaptation/search/approximate.js';
import { type Classifier, classifier } from '../../adaptation/search/distinct.js';
import { MOST_MODES, modeShares } from '../../adaptation/search/search.js';
import { range } from '../../compiler/graph/shape.js';
import type { DrawBlock } from '../../diagnostics/draws.js';
import { modesFinding, sampledWeights } from '../../diagnostics/mode-weights.js';
import type { Estimate, MethodResults } from '../../diagnostics/results.js';
import { clamp } from '../../explorers/tuning.js';
import type { GaussianMixture } from '../../references/gaussians.js';
import { densityCost } from '../../targets/cost.js';
import type { CompiledTarget } from '../../targets/target.js';
import { joinDraws } from '../../tempering/results.js';
import { overriding, type Sampler, type Snapshot } from '../method.js';
import type { PtRun, PtState } from './run.js';

/** The modes that valleys part, the heaviest first. */
export const distinctOf = ({ modes = [], distinct = [] }: PtState): Mode[] => distinct.map((k) => modes[k]);

/** A list that the search cut short would share out the weight of all the modes that it lacks. */
export const hasModesToList = ({ modes = [], distinct = [] }: PtState): boolean =>
  distinct.length > 1 && modes.length < MOST_MODES;

export const mixtureOf = (modes: readonly Mode[]): GaussianMixture => ({
  weights: modeShares(modes),
  components: modes.map(({ gaussian }) => gaussian),
});

export const listModes = (target: CompiledTarget, { weights, components }: GaussianMixture) =>
  components.map(({ shift }, k) => ({ place: target.describe(shift), estimatedWeight: weights[k] }));

export interface Census {
  readonly sampled: readonly Estimate[];
  /** The states counted. */
  readonly size: number;
}

interface CensusOptions {
  /** Asked once the kernel is frozen. With no modes, nothing is counted. */
  modes(): GaussianMixture | undefined;
  /** The fewest scans between two counts. */
  readonly stride: number;
  /** The results as they are after a look at the count. */
  review?(results: MethodResults, census?: Census): MethodResults;
}

/** The host is about this much slower than a kernel, and may take a hundredth of the time. */
const HOST_PRICE = 16 * 100;
const EVALUATIONS_A_SCAN = 20;
const LONGEST_STRIDE = 128;
/** More copies than this are counted less often. */
const USUAL_COPIES = 32;

function strideFor({ target, ladder, state }: PtRun, { cost }: Classifier, least: number): number {
  const scanCost = ladder.chains * EVALUATIONS_A_SCAN * (densityCost(target) + 30 * target.dim);
  const crowding = Math.max(1, (state.copies ?? 1) / USUAL_COPIES);
  const wanted = clamp(Math.max((HOST_PRICE * cost) / scanCost, least * crowding), least, LONGEST_STRIDE);
  // Odd, so that the count falls on scans of both parities.
  return Math.round(wanted) | 1;
}

/** `snapshot` is the one that `sampler` was started from. */
export function withCensus(sampler: Sampler, run: PtRun, options: CensusOptions, snapshot?: Snapshot): Sampler {
  let visits = (snapshot?.perCopy.modeVisits as Float64Array | undefined)?.slice();
  let sorter: Classifier | undefined;

  async function sample(scans: number): Promise<DrawBlock> {
    const modes = options.modes();
    if (!modes) return sampler.sample(scans);
    sorter ??= classifier(modes);
    const [stride, count] = [strideFor(run, sorter, options.stride), modes.weights.length];
    const blocks: DrawBlock[] = [];
    for (const end = sampler.scans + scans; sampler.scans < end; ) {
      // The first count follows the first scan, so that even a short run has one.
      const untilCount = stride - ((sampler.scans + stride - 1) % stride);
      blocks.push(await sampler.sample(Math.min(end - sampler.scans, untilCount)));
      if ((sampler.scans - 1) % stride !== 0) continue;
      visits ??= new Float64Array(sampler.copies * count);
      for (const [copy, x] of (await run.ladder.ensemble.pointsAtTarget()).entries()) {
        visits[copy * count + sorter.modeOf(x)]++;
      }
    }
    return joinDraws(blocks, sampler.layout.names.length + sampler.layout.stats.length);
  }

  async function results(): Promise<MethodResults> {
    const [found, modes, counted] = [await sampler.results(), options.modes(), visits];
    const { review = (same) => same } = options;
    if (!modes || !counted) return review(found);
    const count = modes.weights.length;
    const sampled = sampledWeights(range(sampler.copies).map((c) => counted.subarray(c * count, (c + 1) * count)));
    const findings = { modes: modesFinding(listModes(run.target, modes), sampled), ...found.findings };
    return review({ ...found, findings }, { sampled, size: counted.reduce((total, each) => total + each) });
  }

  const added: Partial<Sampler> = {
    sample,
    results,
    async snapshot() {
      const saved = await sampler.snapshot();
      return visits ? { ...saved, perCopy: { ...saved.perCopy, modeVisits: visits.slice() } } : saved;
    },
  };
  return overriding(sampler, added);
}
