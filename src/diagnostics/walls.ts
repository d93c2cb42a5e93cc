/**
 * Looks for a wall of −∞ or NaN that rounding has put in the way of the draws. The sampler respects such a wall as it
 * would a constraint, so every other diagnostic is content, though the mass beyond it is lost.
 */
import type { Precision } from '../compiler/backends/device.js';
import { clamp } from '../numbers.js';
import { densityCost } from '../targets/cost.js';
import { twoArithmetics } from '../targets/overflow.js';
import { layOut } from '../targets/parameters.js';
import type { CompiledTarget, Target } from '../targets/target.js';
import { pickDraws, weightsOf } from './columns/passes.js';
import type { DrawSource } from './draws.js';
import { pointsAt } from './points.js';
import type { Warning } from './results.js';

const PROBES = 64;
/** A wall that cuts off 2% of a normal stops one probe in eight, and one that cuts off 0.01% stops one in sixty. */
const TOLERABLE_SHARE = 0.05;
const BISECTIONS = 10;

export interface Wall {
  /** A point just beyond it. */
  readonly x: Float64Array;
  readonly isGoneInFloat64: boolean;
}

/** Steps from each of `points` by the difference of two others, which has the posterior's own scale and shape. */
export function findWall(
  target: CompiledTarget,
  points: readonly Float64Array[],
  precision: Precision,
): Wall | undefined {
  const { rounded, unsaturated } = twoArithmetics(target);
  const isOpen = (x: Float64Array): boolean => Number.isFinite(rounded(x, precision));
  // A whole step lowers the log density by about dim. If it has fallen further before the wall, no mass is there to lose.
  const usualFall = 4 + target.dim;

  function wallBetween(start: Float64Array, end: Float64Array): Float64Array | undefined {
    if (isOpen(end)) return undefined;
    const floor = rounded(start, precision) - usualFall;
    let [inside, outside] = [start, end];
    for (let i = 0; i < BISECTIONS; i++) {
      const middle = inside.map((value, j) => (value + outside[j]) / 2);
      const height = rounded(middle, precision);
      if (height < floor && Number.isFinite(height)) return undefined;
      [inside, outside] = Number.isFinite(height) ? [middle, outside] : [inside, middle];
    }
    return Number.isFinite(unsaturated(outside)) ? outside : undefined;
  }

  const walls: Float64Array[] = [];
  const other = (i: number): Float64Array => points[i % points.length];
  // The host interprets the density, so a costly one gets fewer probes.
  const probes = clamp(Math.round(3e7 / densityCost(target)), 12, PROBES);
  for (let i = 0; i < probes && points.length > 2; i++) {
    const gap = 1 + Math.floor(i / points.length);
    const [start, to, from] = [other(i), other(i + gap), other(i + 2 * gap)];
    const wall = wallBetween(
      start,
      start.map((value, j) => value + to[j] - from[j]),
    );
    if (wall && walls.push(wall) > TOLERABLE_SHARE * probes) {
      return { x: wall, isGoneInFloat64: walls.every((x) => Number.isFinite(rounded(x, 'f64'))) };
    }
  }
  return undefined;
}

export function wallWarnings(target: Target, source: DrawSource, precision: Precision): Warning[] {
  if (target.kind !== 'compiled' || !target.declared) return [];
  const picks = pickDraws(source, weightsOf(source), PROBES);
  const points = [...pointsAt(layOut(target.declared.parameters), source, picks)];
  const wall = findWall(
    target,
    points.filter((x) => x.every(Number.isFinite)),
    precision,
  );
  if (!wall) return [];
  const remedy =
    'Keep small and large factors as logs: use logCdf or logCcdf for a tail probability, and logSumExp for a sum of ' +
    `densities.${wall.isGoneInFloat64 ? ' Or use --precision f64, which moves the wall further out.' : ''}`;
  const message =
    `The draws pile up against a wall near ${target.describe(wall.x)}, beyond which the log density is not finite ` +
    `only because a number underflows or overflows. The mass beyond it is missing. ${remedy}`;
  return [{ code: 'rounding-wall', message }];
}
