/** The ways to relabel a target's coordinates. Chance alone is apt to miss one of a mixture's K! mirror images. */

import { range, type Shape, sizeOf } from '../../compiler/graph/shape.js';
import type { ContinuousTarget } from '../../targets/target.js';
import type { Mode } from './approximate.js';

/** For each coordinate, the one that it takes its value from. */
type Permutation = readonly number[];

const MOST_LABELS = 8;
const MOST_MATCHED_MODES = 8;

/** Exchanges two labels along every axis that has `labels` entries. */
function exchange(shapes: readonly Shape[], labels: number, a: number, b: number): Permutation {
  const sources: number[] = [];
  const other = (label: number): number => (label === a ? b : label === b ? a : label);
  for (const shape of shapes) {
    let places = [0];
    for (const length of shape) {
      places = places.flatMap((place) => range(length).map((i) => place * length + (length === labels ? other(i) : i)));
    }
    const start = sources.length;
    for (const i of range(sizeOf(shape))) sources.push(start + places[i]);
  }
  return sources;
}

/** A simplex of weights has one coordinate fewer than it has labels, so it stays as it is, and the climb puts it right. */
function exchangesOf(target: ContinuousTarget): Permutation[] {
  const shapes = (target.kind === 'compiled' && target.freeShapes) || [];
  return [...new Set(shapes.flat())]
    .filter((labels) => labels <= MOST_LABELS)
    .flatMap((labels) => range(labels).flatMap((b) => range(b).map((a) => exchange(shapes, labels, a, b))));
}

/** The permutation that takes one peak to another, if there is one. It needs no names, so it serves a plain density. */
function matching({ peak: from }: Mode, { peak: to }: Mode): Permutation[] {
  const sources = range(to.shift.length).map((i) => {
    const gaps = from.shift.map((value, j) => Math.abs(value - to.shift[i]) + Math.abs(from.factor[j] - to.factor[i]));
    const least = gaps.reduce((a, b) => Math.min(a, b));
    return least < to.factor[i] ? gaps.indexOf(least) : -1;
  });
  return sources.includes(-1) || new Set(sources).size < sources.length ? [] : [sources];
}

/** Permutations of the coordinates that may leave the density as it is. `modes` come heaviest first. */
export const relabellings = (target: ContinuousTarget, modes: readonly Mode[]): Permutation[] => [
  ...modes.slice(1, MOST_MATCHED_MODES).flatMap((mode) => matching(modes[0], mode)),
  ...exchangesOf(target),
];
