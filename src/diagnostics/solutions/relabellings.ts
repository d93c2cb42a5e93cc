/**
 * Finds the modes that are one solution under different labels, as those of a mixture or of several planets are. The
 * labels run along axes of one length in the parameters' shapes, and exchanging them leaves the density as it was.
 */
import { range, sizeOf, stridesOf } from '../../compiler/graph/shape.js';
import type { ParameterLayout } from '../../targets/parameters.js';
import { type ContinuousTarget, logDensityOnHost, type Variable } from '../../targets/target.js';
import { distanceUpTo, type Piece } from './found.js';

/** For each variable, the axes along which the labels run. */
interface Labelling {
  readonly labels: number;
  readonly axes: readonly (readonly number[])[];
}

const MOST_LABELS = 32;

const exchange = (labels: number, a: number, b: number): number[] => range(labels).with(a, b).with(b, a);

/** An axis may have the labels' length by chance, so one variable, or all but one axis of each, may be left out. */
function candidateLabellings(variables: readonly Variable[]): Labelling[] {
  const lengths = new Set(variables.flatMap(({ shape }) => shape.filter((n) => n > 1 && n <= MOST_LABELS)));
  return [...lengths].flatMap((labels) => {
    const all = variables.map(({ shape }) => range(shape.length).filter((axis) => shape[axis] === labels));
    const choices = [all, all.map((axes) => axes.slice(0, 1)), all.map((axes) => axes.slice(-1))];
    const unique = new Map(
      [...choices, ...all.map((_, v) => all.with(v, []))].map((axes) => [JSON.stringify(axes), axes]),
    );
    return [...unique.values()].filter((axes) => axes.flat().length > 0).map((axes) => ({ labels, axes }));
  });
}

/** `values` of all the variables, with label `order[i]` renamed i. */
function relabelled(
  variables: readonly Variable[],
  { axes }: Labelling,
  values: readonly number[],
  order: readonly number[],
) {
  const result: number[] = [];
  for (const [v, { shape }] of variables.entries()) {
    const [start, strides] = [result.length, stridesOf(shape)];
    for (let at = 0; at < sizeOf(shape); at++) {
      const labelOn = (axis: number): number => Math.floor(at / strides[axis]) % shape[axis];
      const source = axes[v].reduce((sum, axis) => sum + (order[labelOn(axis)] - labelOn(axis)) * strides[axis], at);
      result.push(values[start + source]);
    }
  }
  return result;
}

/** For each variable that carries labels, the labels in the order of its first entry for each. */
function rankings(variables: readonly Variable[], { labels, axes }: Labelling, values: readonly number[]): number[][] {
  let end = 0;
  return variables.flatMap(({ shape }, v) => {
    const [start, step] = [end, axes[v].reduce((sum, axis) => sum + stridesOf(shape)[axis], 0)];
    end += sizeOf(shape);
    return step > 0 ? [range(labels).sort((a, b) => values[start + a * step] - values[start + b * step])] : [];
  });
}

/** In log density, between the peaks of two relabellings. A black box is not called, so its peaks must show the symmetry. */
const HEIGHT_TOLERANCE = { compiled: 2, 'black-box': 0.02 };

/** The pairs of pieces of which one is a relabelling of the other. A plain density names no labels, and has none. */
export function relabelledPairs(target: ContinuousTarget, layout: ParameterLayout, pieces: readonly Piece[]) {
  if (!(target.kind === 'compiled' ? target.parts : target.isModel && !target.cube)) return [];
  const { variables, dim, unconstrain } = layout;
  const values = pieces.map(({ gaussian }) => layout.valuesAt(gaussian.shift));
  const centres = values.map(unconstrain);
  const logDensity =
    target.kind === 'compiled' ? logDensityOnHost(target) : (x: Float64Array) => target.logPrior([...x]);
  const height = logDensity(centres[0]);
  // One exchange and one rotation generate every order.
  const isSymmetry = (labelling: Labelling): boolean =>
    [exchange(labelling.labels, 0, 1), range(labelling.labels).map((i) => (i + 1) % labelling.labels)]
      .map((order) => logDensity(unconstrain(relabelled(variables, labelling, values[0], order))))
      .every((other) => Math.abs(other - height) < 1e-6 + 1e-10 * Math.abs(height));

  const top = Math.max(...pieces.map((piece) => piece.logDensity));
  const highest = range(pieces.length).filter((k) => pieces[k].logDensity > top - HEIGHT_TOLERANCE[target.kind]);
  const pairs: [number, number][] = [];
  const [reach, work] = [4 + dim / 2, new Float64Array(dim)];
  for (const labelling of candidateLabellings(variables).filter(isSymmetry)) {
    const ranked = values.map((each) => rankings(variables, labelling, each));
    const isTakenTo = (k: number, order: readonly number[], j: number): boolean => {
      const image = unconstrain(relabelled(variables, labelling, values[k], order));
      return distanceUpTo({ ...pieces[j].gaussian, shift: centres[j] }, image, reach, work) < reach;
    };
    // A lone array may hold the sites of a lattice, not labels. Then its best modes have entries that coincide.
    const hasTwins = (k: number): boolean =>
      ranked[k][0].slice(1).some((b, i) => isTakenTo(k, exchange(labelling.labels, ranked[k][0][i], b), k));
    if (ranked[0].length === 1 && highest.some(hasTwins)) continue;

    const isImage = (k: number, j: number): boolean =>
      Math.abs(pieces[j].logDensity - pieces[k].logDensity) < HEIGHT_TOLERANCE[target.kind] &&
      ranked[k].some((ranking, v) => {
        const order = range(labelling.labels).map((label) => ranking[ranked[j][v].indexOf(label)]);
        return order.some((label, i) => label !== i) && isTakenTo(k, order, j);
      });
    for (const k of pieces.keys()) {
      const j = range(k).find((j) => isImage(k, j));
      if (j !== undefined) pairs.push([j, k]);
    }
  }
  return pairs;
}
