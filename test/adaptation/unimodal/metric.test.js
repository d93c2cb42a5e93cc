import { expect, test } from 'vitest';
import { fitMetric, greatestWidth } from '../../../src/adaptation/unimodal/metric.ts';
import { range } from '../../../src/compiler/graph/shape.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { dot } from '../../../src/numbers.ts';
import {
  fromTarget,
  gradientFromTarget,
  gradientToTarget,
  identityCoordinates,
  logDeterminant,
  toTarget,
} from '../../../src/references/coordinates.ts';

/** A Gaussian with unequal scales, which is also stretched along a few random axes. */
function stretchedGaussian(random, dim, scales) {
  const axes = [];
  for (const _ of scales) {
    const axis = axes.reduce((v, other) => v.map((value, i) => value - dot(v, other) * other[i]), random.normals(dim));
    axes.push(axis.map((value) => value / Math.hypot(...axis)));
  }
  const lowRank = { axes: Float64Array.from(axes.flatMap((axis) => [...axis])), scales: Float64Array.from(scales) };
  return { shift: random.normals(dim), factor: random.normals(dim).map(Math.exp), lowRank };
}

function drawsOf(gaussian, random, count) {
  const normals = range(count).map(() => random.normals(gaussian.shift.length));
  return {
    points: normals.map((z) => toTarget(gaussian, z)),
    gradients: normals.map((z) => gradientToTarget(gaussian, z).map((slope) => -slope)),
  };
}

test('stretched coordinates and their gradients are undone by their inverses', () => {
  const random = hostRandom(1, 'inverses');
  const [coordinates, z, slope] = [stretchedGaussian(random, 7, [3, 0.2]), random.normals(7), random.normals(7)];
  const back = [
    fromTarget(coordinates, toTarget(coordinates, z)),
    gradientToTarget(coordinates, gradientFromTarget(coordinates, z)),
  ];
  for (const vector of back) for (const i of range(7)) expect(vector[i]).toBeCloseTo(z[i], 10);
  const move = toTarget(coordinates, z).map((value, i) => value - coordinates.shift[i]);
  expect(dot(gradientFromTarget(coordinates, slope), z)).toBeCloseTo(dot(slope, move), 10);
});

test('with every axis fitted, barely more draws than dimensions give a Gaussian exactly', () => {
  const random = hostRandom(1, 'whole');
  const truth = stretchedGaussian(random, 12, [5, 0.3, 2]);
  const dense = { shift: truth.shift, factor: Float64Array.from(range(144), (at) => Number(at % 13 === 0)) };
  const fitted = fitMetric(drawsOf(truth, random, 30), dense, 12, random);
  expect(logDeterminant(fitted)).toBeCloseTo(logDeterminant(truth), 1);
  const [x] = drawsOf(truth, random, 1).points;
  const lengths = [truth, { ...fitted, shift: truth.shift }].map((each) => Math.hypot(...fromTarget(each, x)));
  expect(lengths[1] / lengths[0]).toBeCloseTo(1, 2);
});

test('a few axes take out the widest and narrowest directions, from fewer draws than dimensions', () => {
  const random = hostRandom(1, 'low rank');
  const truth = stretchedGaussian(random, 300, [30, 10, 0.05]);
  const fitted = fitMetric(drawsOf(truth, random, 200), identityCoordinates(300), 8, random);
  const { points, gradients } = drawsOf(truth, random, 600);
  const conditionIn = (coordinates) =>
    greatestWidth(
      points.map((x) => fromTarget(coordinates, x)),
      random,
    ) *
    greatestWidth(
      gradients.map((gradient) => gradientFromTarget(coordinates, gradient)),
      random,
    );
  expect(conditionIn({ ...fitted, lowRank: undefined })).toBeGreaterThan(200);
  expect(conditionIn(fitted)).toBeLessThan(8);
});
