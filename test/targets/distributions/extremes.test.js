// gept's own distributions in float32, where a vague prior has taken a parameter far beyond float32's range.
import * as tf from '@tensorflow/tfjs';
import * as gept from 'gept';
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { hostFunction } from '../../../src/compiler/index.ts';
import { eachBackend } from '../../support/backends.js';
import { onDevice } from '../support.js';

const share = (u) => u.sigmoid();
const COUNTS = [0, 1, 47];

/** From three unconstrained numbers, as the supports would give the arguments. */
const DENSITIES = {
  normal: ([u]) => gept.normal(0, u.exp()).logProb([0, 1.5]),
  'normal by its precision': ([u]) => gept.normal(0, u.exp().rsqrt()).logProb([0, 1.5]),
  halfNormal: ([u, v]) => gept.halfNormal(u.exp()).logProb(v.exp()),
  logNormal: ([u, v]) => gept.logNormal(0, u.exp()).logProb(v.exp()),
  studentT: ([u, v]) => gept.studentT(u.exp(), 0, v.exp()).logProb([0, 1.5]),
  cauchy: ([u]) => gept.cauchy(0, u.exp()).logProb([0, 1.5]),
  halfCauchy: ([u, v]) => gept.halfCauchy(u.exp()).logProb(v.exp()),
  exponential: ([u, v]) => tf.stack([v.exp(), 0, 2].map((x) => gept.exponential(u.exp()).logProb(x))),
  gamma: ([u, v, w]) => tf.stack([w.exp(), 2].map((x) => gept.gamma(u.exp(), v.exp()).logProb(x))),
  beta: ([u, v, w]) => tf.stack([share(w), 0.3].map((x) => gept.beta(u.exp(), v.exp()).logProb(x))),
  dirichlet: ([u, v, w]) => gept.dirichlet(tf.stack([u, v, w]).exp()).logProb([0.2, 0.3, 0.5]),
  bernoulli: ([u]) => gept.bernoulli(share(u)).logProb([0, 1]),
  binomial: ([u]) => gept.binomial(47, share(u)).logProb(COUNTS),
  poisson: ([u]) => gept.poisson(u.exp()).logProb(COUNTS),
  negativeBinomial: ([u, v]) => gept.negativeBinomial(u.exp(), v.exp()).logProb(COUNTS),
  negativeBinomial2: ([u, v]) => gept.negativeBinomial2(u.exp(), v.exp()).logProb(COUNTS),
};

/** Each term, followed by its gradient. */
const termsOf = (density) => (x) => {
  const terms = (at) => density(at.unstack()).flatten().unstack();
  return tf.concat(terms(x).flatMap((term, i) => [term.reshape([1]), gept.grad((at) => terms(at)[i])(x)]));
};

const uniform = seedrandom.alea('extremes');
const extreme = () => Math.fround((2 * uniform() - 1) * [3, 30, 150][Math.floor(3 * uniform())]);
const POINTS = Array.from({ length: 150 }, () => [extreme(), extreme(), extreme()]);

/** A term below this may be given as −∞. */
const NEGLIGIBLE = -1e4;

/** The log of a heavy-tailed value's distance from the centre, in widths. Its square overflows beyond e⁴⁴. */
const LOG_DISTANCE = {
  studentT: ([u, v]) => -v - Math.min(u, 0) / 2,
  cauchy: ([u]) => -u,
  halfCauchy: ([u, v]) => v - u,
};

eachBackend(
  (_, open) => {
    test.each(Object.keys(DENSITIES))('%s agrees with float64, and is never NaN', async (name) => {
      const found = await onDevice(await open(), termsOf(DENSITIES[name]), POINTS);
      const exact = hostFunction((x) => [termsOf(DENSITIES[name])(x)], [[3]]);
      const faults = POINTS.flatMap((x, row) => {
        const [known] = exact(x);
        return [...known.keys()].flatMap((i) => {
          const [value, term] = [found[row][i], known[i - (i % 4)]];
          const isClose = Math.abs(value - known[i]) < 2e-3 * (1 + Math.abs(known[i]));
          const mayBeCut = term < NEGLIGIBLE || LOG_DISTANCE[name]?.(x) > 43;
          const isSound = isClose || (mayBeCut && (i % 4 > 0 || value < NEGLIGIBLE / 2));
          return isSound ? [] : [`entry ${i} at ${x} is ${value} for ${known[i]}`];
        });
      });
      expect(faults.slice(0, 4)).toEqual([]);
    });
  },
  ['wasm', 'tfjs', 'webgpu'],
);

test('with a huge shape, a negative binomial is a Poisson and a Student-t is a normal', () => {
  const gaps = hostFunction(
    (u) => [
      gept.negativeBinomial2(40, u.exp()).logProb(COUNTS).sub(gept.poisson(40).logProb(COUNTS)),
      gept.studentT(u.exp(), 1, 20).logProb(COUNTS).sub(gept.normal(1, 20).logProb(COUNTS)),
    ],
    [[]],
  );
  for (const u of [35, 100, 1000])
    for (const gap of gaps([u]).flatMap((part) => [...part])) expect(gap).toBeCloseTo(0, 9);
});

test.each([
  ['normal', (u) => gept.normal(0, u.neg().exp())],
  ['logNormal', (u) => gept.logNormal(0, u.neg().exp())],
  ['cauchy', (u) => gept.cauchy(0, u.neg().exp())],
  ['exponential', (u) => gept.exponential(u.exp())],
  ['gamma', (u) => gept.gamma(2, u.exp())],
])('%s keeps falling at a fixed value as its scale goes beyond float64 towards 0', (_, distributionAt) => {
  const logProb = hostFunction((u) => [distributionAt(u).logProb(1.5)], [[]]);
  for (const u of [800, 1e10, 1e100]) expect(logProb([u])[0][0]).toBeLessThan(-700);
});
