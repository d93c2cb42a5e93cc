/** Whether training is worth its work, judged by what a user wants: the least effective sample size (ESS). */
import type { Performance, TrainingRecord } from '../../swaps/model.js';

/** The arithmetic for one effective draw. It is NaN for a model that is too old to say. */
export const workPerEss = ({ workPerScan = Number.NaN, essPerScan = Number.NaN }: Performance): number =>
  workPerScan / essPerScan;

export interface Judged {
  readonly performance: Performance;
  /** Predicted round trips a scan, for each chain. */
  readonly efficiency: number;
}

/** A short round's least ESS can be off by this factor. */
const ESS_NOISE = 1.5;

/**
 * How many times better `latest` is. Easy modes go on making round trips while a hard one is stuck, so the ESS decides
 * wherever it differs clearly. Round trips are far less noisy, and decide the rest.
 */
export function gainOver(best: Judged, latest: Judged, trustsEss: boolean): number {
  const gain = workPerEss(best.performance) / workPerEss(latest.performance);
  return trustsEss && Math.max(gain, 1 / gain) > ESS_NOISE ? gain : latest.efficiency / best.efficiency;
}

/**
 * Whether a round would be repaid if it halved the work of sampling, and is within what training may spend. A long run
 * takes about twice the work that a short round predicts, as it also meets the rare points at which a chain sticks.
 */
export const mayRepay = (round: number, spent: number, best: Performance, goal: { ess: number; mostWork: number }) =>
  round < goal.ess * workPerEss(best) && spent + round < goal.mostWork;

/** The run at which training and then sampling is as much work as sampling with classic swaps. Null if there is none. */
export function breakEven({
  classic,
  learned,
  work = Number.NaN,
}: Pick<TrainingRecord, 'classic' | 'learned' | 'work'>): { ess: number; work: number } | null {
  const ess = work / (workPerEss(classic) - workPerEss(learned));
  return ess > 0 && Number.isFinite(ess) ? { ess, work: ess * workPerEss(classic) } : null;
}
