/**
 * What one step of the search works with: the density, random numbers of its own, and a count of its work. Work is
 * counted and never timed, so that a seed repeats. Its unit is about a nanosecond of one core.
 */

import type { BatchEvaluator, Evaluations } from '../../engines/evaluator.js';
import type { HostRandom } from '../../host-random.js';
import { clamp, endToEnd } from '../../numbers.js';
import type { Random, VectorTarget } from '../../targets/black-box/target.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';

export interface Search {
  readonly target: ContinuousTarget;
  readonly evaluator: BatchEvaluator;
  readonly random: HostRandom;
  /** A factor on the work allowed. */
  readonly effort?: number;
  /** The `warmup` setting, which is another such factor for a black box. */
  readonly warmup?: number;
  /** Set for a black box with so many peaks that scattered climbs are useless, and close fits too dear. */
  readonly isRugged?: boolean;
  /** Whether a time limit calls for an end. */
  isLate?(): boolean;
  /** Called at the start of each step, which is where a stored search goes on from. */
  onStep?(): void;
}

/** It yields after each batch of evaluations. */
export type Task<Result> = AsyncGenerator<void, Result>;

export interface Point {
  readonly x: Float64Array;
  readonly logDensity: number;
}

const LEAST_WARMUP = 0.05;

/** With no effort, it climbs only from the starts that it is given. */
function blackBoxBudget(target: VectorTarget, { effort = 1, warmup = 1, isRugged }: Search) {
  const { dim, prior } = target;
  const density = densityCost(target);
  const gradient = density * (target.gradient ? 2 : dim + 1);
  const given = 1000 * Math.max(warmup, LEAST_WARMUP) * gradient;
  // Without a prior to say where modes can be, it needs more probes.
  const probes = warmup * density * clamp(50 * 2 ** dim, prior?.flat.length === 0 ? 1000 : 8000, 24_000);
  const allowance = {
    scattered: isRugged ? 0 : effort * given,
    guided: (effort * given) / 3,
    probes: effort * probes,
    given,
  };
  const [fit, most] = [(isRugged ? 4 : prior?.flat.length === 0 ? 20 : 120) * dim * gradient, 120 * given];
  return { price: { density, gradient }, allowance, forOnePeak: allowance, fit, most, tolerance: 0.01, climbs: 4 };
}

/**
 * The price of a density and of a gradient; the work that each source of starts may do without finding a mode; the most
 * for one fit, and for the whole search; the gain at which a climb ends; and how many climbs go side by side.
 */
export function budgetOf(search: Search) {
  const { target, effort = 1 } = search;
  if (target.kind !== 'compiled') return blackBoxBudget(target, search);
  const { dim } = target;
  const density = densityCost(target) / 4 + 4 * dim;
  const gradient = density + 12 * dim;
  const scattered = effort * clamp(4e5 * gradient, 1e8, 1.5e9);
  // The share of a sphere that a narrow mode takes up falls by a like factor with each dimension.
  const probes = effort * clamp(2e4 * 2 ** dim * density, 5e7, 1.4e9);
  const fit = Math.max(1.5e9, 20 * dim * gradient);
  const atMost = (work: number): number => Math.min(scattered, effort * work);
  return {
    price: { density, gradient },
    allowance: { scattered, guided: scattered, probes, given: scattered },
    /** While nearly every climb leads to one peak. Guided starts have little to be made from then. */
    forOnePeak: { probes, scattered: atMost(3e8), guided: atMost(5e7), given: atMost(3e7) },
    fit,
    most: 24 * scattered + 4 * (probes + fit),
    tolerance: undefined,
    climbs: Math.round(clamp(scattered / (400 * gradient), 4, 32)),
  };
}

export type Budget = ReturnType<typeof budgetOf>;

export class Step {
  work = 0;
  /** The points that it has evaluated. */
  probes = 0;
  /** Whether it found a heavy mode, which is cause to search on. */
  hasFoundMode = false;
  readonly dim: number;

  constructor(
    readonly target: ContinuousTarget,
    readonly evaluator: BatchEvaluator,
    readonly budget: Budget,
    readonly random: Random,
  ) {
    this.dim = target.dim;
  }

  /** Every value that the sampler would reject is given as −∞. */
  async *evaluate(rows: Float64Array, wanted: 'density' | 'gradient'): Task<Evaluations> {
    const evaluations = await this.evaluator.evaluateRows(rows, wanted === 'gradient');
    const { logDensities } = evaluations;
    for (let k = 0; k < logDensities.length; k++) if (!(logDensities[k] < Infinity)) logDensities[k] = -Infinity;
    this.work += DISPATCH + logDensities.length * this.budget.price[wanted];
    this.probes += logDensities.length;
    yield;
    return evaluations;
  }

  async *logDensities(points: readonly Float64Array[]): Task<Float64Array> {
    return (yield* this.evaluate(endToEnd(points), 'density')).logDensities;
  }

  normals(length = this.dim): Float64Array {
    this.work += 60 * length;
    return new Float64Array(length).map(() => this.random.normal());
  }

  logUniform(low: number, high: number): number {
    return low * (high / low) ** this.random.uniform();
  }

  pick<T>(items: readonly T[]): T {
    return items[this.random.integer(items.length)];
  }
}

/** The work of sending off a batch, however small. */
const DISPATCH = 4e4;
