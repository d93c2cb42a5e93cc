import * as tf from '@tensorflow/tfjs';
import { defineTarget } from 'gept';
import { expect, test } from 'vitest';
import { findWall } from '../../src/diagnostics/walls.ts';
import { faultDescriber, ONLY_IN_FLOAT32 } from '../../src/targets/overflow.ts';
import { normals } from '../support/synthetic-runs.js';

/** A standard normal in three dimensions, times a factor of the first coordinate over `unit`. */
const targetWith = (logFactor, unit = 1) =>
  defineTarget({
    dim: 3,
    logDensity: (x) =>
      x
        .div(unit)
        .square()
        .sum()
        .mul(-0.5)
        .add(logFactor(x.unstack()[0].div(unit))),
  });

/** Draws of that normal, cut off below 0. */
function piledUp(unit) {
  const gauss = normals('wall');
  return Array.from({ length: 64 }, () => Float64Array.of(Math.abs(gauss()), gauss(), gauss()).map((x) => unit * x));
}

// The absolute value hides how the number was made, so that its log cannot be rewritten.
const hiddenLog = (x) => x.abs().log().mul(0.01);

const WALLS = [
  ['an underflow in float32', (x) => hiddenLog(x.sub(87.3).exp()), true],
  ['a cancellation in float32', (x) => hiddenLog(x.sub(3.9).erf().add(1)), true],
  ['an overflow in float32', (x) => hiddenLog(tf.sub(88.7, x).exp()), true],
  ['an underflow in float64 too', (x) => hiddenLog(x.step().mul(700).sub(760).exp()), false],
  ['a constraint', (x) => tf.where(x.greater(0), 0, -Infinity), undefined],
  ['an indicator', (x) => tf.sub(1, x.less(0).toFloat()).log(), undefined],
  ['the log of a negative number', (x) => x.log().mul(0.01), undefined],
  ['an underflow far from the draws', (x) => hiddenLog(x.sub(80).exp()), undefined],
  ['an overflow beyond where the density has fallen', (x) => x.mul(-200).exp().neg(), undefined],
];

test.each(WALLS)('%s is judged alike in any units', (_, logFactor, isGoneInFloat64) => {
  for (const unit of [1, 1e-12, 1e15]) {
    expect(findWall(targetWith(logFactor, unit), piledUp(unit), 'f32')?.isGoneInFloat64).toBe(isGoneInFloat64);
  }
});

test.each([
  ['the root of a negative number', (x) => x.sqrt(), -1, 'x[1] = -1, x[2] = 0, x[3] = 0'],
  ['an infinite slope', (x) => x.abs().sqrt(), 0, 'x[1] = 0, x[2] = 0, x[3] = 0'],
  ['∞ / ∞', (x) => x.exp().div(x.exp().add(2)), 100, null],
  ['0 / 0', (x) => x.exp().div(x.exp().mul(2)), -200, null],
  ['a trajectory that has run away', (x) => x, Infinity, null],
  ['a fault that the host cannot repeat', (x) => x, 1, `x[1] = 1, x[2] = 0, x[3] = 0${ONLY_IN_FLOAT32}`],
])('the user is told of %s only if it is theirs to mend', (_, logFactor, x, description) => {
  expect(faultDescriber(targetWith(logFactor), 'f32')(Float64Array.of(x, 0, 0))).toBe(description);
});
