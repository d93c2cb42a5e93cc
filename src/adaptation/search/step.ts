/**
 * What one step of the search works with: the density, random numbers of its own, and a count of its work. Work is
 * counted and never timed, so that a seed repeats. Its unit is about a nanosecond of one core.
 */

import type { BatchEvaluator, Evaluations } from '../../engines/evaluator.js';
import type { HostRandom } from '../../host-random.js';
import { clamp, endToEnd } from '../../numbers.js';
import type { Random } from '../../targets/black-box/target.js';
import { densityCost } from '../../targets/cost.js';
import type { ContinuousTarget } from '../../targets/target.js';

export interface Search {
  readonly target: ContinuousTarget;
  readonly evaluator: BatchEvaluator;
  readonly random: HostRandom;
  /** A factor on the work allowed. */
  readonly effort?: number;
  /** Whether a time limit calls for an end. */
  isLate?(): boolean;
}

/** It yields after each batch of evaluations. */
export type Task<Result> = AsyncGenerator<void, Result>;

export interface Point {
  readonly x: Float64Array;
  readonly logDensity: number;
}

/**
 * The price of a density and of a gradient; the work that each source of starts may do without finding a mode; the most
 * for one fit, and for the whole search; and how many climbs go side by side.
 */
export function budgetOf({ target, effort = 1 }: Search) {
  const { dim } = target;
  const isCompiled = target.kind === 'compiled';
  const density = isCompiled ? densityCost(target) / 4 + 4 * dim : densityCost(target);
  const gradient = isCompiled ? density + 12 * dim : density * (2 * dim + 1);
  const scattered = effort * (isCompiled ? clamp(4e5 * gradient, 1e8, 1.5e9) : 1000 * gradient);
  // The share of a sphere that a narrow mode takes up falls by a like factor with each dimension.
  const probes = effort * (isCompiled ? clamp(2e4 * 2 ** dim * density, 5e7, 1.4e9) : 24_000 * density);
  const fit = isCompiled ? Math.max(1.5e9, 20 * dim * gradient) : 120 * dim * gradient;
  const allowance = { scattered, guided: isCompiled ? scattered : scattered / 3, probes, given: scattered };
  const atMost = (work: number): number => Math.min(scattered, effort * work);
  return {
    price: { density, gradient },
    allowance,
    /** While nearly every climb leads to one peak. Guided starts have little to be made from then. */
    forOnePeak: isCompiled ? { probes, scattered: atMost(3e8), guided: atMost(5e7), given: atMost(3e7) } : allowance,
    fit,
    most: 24 * scattered + 4 * (probes + fit),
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
