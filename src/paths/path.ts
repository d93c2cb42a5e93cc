/** A path of densities from a reference, at position 0, to the target, at 1. */

import type { Item, RandomStream, Tensor } from '../compiler/index.js';
import type { WithInputs } from '../compiler/inputs.js';

/** A position on a path. `rest` is 1 − s, kept apart because float32 cannot tell s from 1 near the target. */
export interface Level {
  readonly s: Tensor;
  readonly rest: Tensor;
  /** Its place in the ladder, on a path that has code for each level. */
  readonly index?: number;
}

/** The target's log density and its gradient at a point, in the target's own coordinates. */
export type TargetCache = Record<'targetLogDensity' | 'targetGradient', Tensor>;

/** A level's density and its gradient from a cache, with no evaluation of the target. */
export interface TracedCaches {
  /** The density that they stand for. */
  readonly of: TracedPath['logDensity'];
  at(z: Tensor): TargetCache;
  logDensity(z: Tensor, level: Level, cache: TargetCache): Tensor;
  gradient(z: Tensor, level: Level, cache: TargetCache): Tensor;
}

/** A path inside a kernel. Points have shape [dim], and are in the sampler's coordinates. */
export interface TracedPath {
  /** Normalised at position 0; the target with its own normalising constant at 1. */
  logDensity(z: Tensor, level: Level): Tensor;
  drawReference(random: RandomStream): Tensor;
  readonly caches?: TracedCaches;
}

/** A change of variable between positions and [0, 1], under which the barrier is expected to grow about evenly. */
export interface Spacing {
  toUnit(s: number): number;
  fromUnit(u: number): number;
}

export interface Path extends WithInputs {
  readonly spacing: Spacing;
  /** Set if levels differ in their code, and not only in their position. Each then has kernels of its own. */
  readonly hasCodeForEachLevel?: boolean;
  /** Set if one evaluation of the target at a point serves every level, through `caches`. */
  readonly hasCaches?: boolean;
  bind(item: Item): TracedPath;
}

/** For a path along which a width changes as 1 + s·(ratio − 1): equal steps in its logarithm. */
export function geometricSpacing(ratio: number): Spacing {
  const span = Math.log(ratio);
  if (Math.abs(span) < 1e-9) return { toUnit: (s) => s, fromUnit: (u) => u };
  return {
    toUnit: (s) => (s === 1 ? 1 : Math.log1p(s * (ratio - 1)) / span),
    fromUnit: (u) => (u === 1 ? 1 : Math.expm1(u * span) / (ratio - 1)),
  };
}
