import * as gept from 'gept';
import { describe, expect, test } from 'vitest';
import { FAMILIES, problemOf, seededRandom } from '../../scripts/problems/families.js';
import { drawComponent, logSumExp, logTermsOf, sharesOf } from '../../scripts/problems/mixture.js';
import { compiledTarget } from '../../scripts/problems/targets.js';
import { isLogZRight, verdictOf } from '../../scripts/reliability/verdict.js';
import { hostFunction } from '../../src/compiler/index.js';

describe.each(FAMILIES)('%s', (family) => {
  test('each term integrates to its weight, by quadrature in two dimensions', () => {
    const problem = problemOf(family, 1, 2);
    for (const component of problem.components.slice(0, 2)) {
      const logTerms = logTermsOf({ ...problem, components: [component] });
      // The substitution x = sinh(u) reaches far into heavy tails.
      const step = 0.025;
      const nodes = Array.from({ length: 560 }, (_, i) => (i - 279.5) * step);
      let mass = 0;
      for (const u of nodes) {
        for (const v of nodes) {
          const [term] = logTerms([component.mean[0] + Math.sinh(u), component.mean[1] + Math.sinh(v)]);
          mass += Math.exp(term) * Math.cosh(u) * Math.cosh(v) * step ** 2;
        }
      }
      expect(mass / component.weight).toBeCloseTo(1, 2);
    }
  });

  test('exact draws give the true shares, and obey the identity E[(x − mean)·∇log p] = −dim', () => {
    const problem = problemOf(family, 2, 5);
    const random = seededRandom('draws');
    const count = 2000;
    const points = problem.components.flatMap(({ weight }, k) =>
      Array.from({ length: Math.round(weight * count) }, () => drawComponent(problem, k, random)),
    );
    for (const [k, share] of sharesOf(problem, points).entries()) {
      const { weight } = problem.components[k];
      expect(Math.abs(share - weight)).toBeLessThan(4 * Math.sqrt(weight / count));
    }
    const [first] = problem.components;
    const logTerms = logTermsOf({ ...problem, components: [first] });
    const slopes = Array.from({ length: count }, () => {
      const x = drawComponent(problem, 0, random);
      return (logTerms(x.map((value, i) => value + 1e-6 * (value - first.mean[i])))[0] - logTerms(x)[0]) / 1e-6;
    });
    const mean = slopes.reduce((sum, slope) => sum + slope) / count;
    const error = Math.hypot(...slopes.map((slope) => slope - mean)) / count;
    expect(Math.abs(mean + 5)).toBeLessThan(4 * error);
  });

  test('the traced density is the plain one, times the prior', () => {
    const problem = problemOf(family, 3, 7);
    const target = compiledTarget(gept, problem);
    const traced = hostFunction(
      (u) => [target.parts?.logLikelihood(u) ?? target.logDensity(u), target.report(u)],
      [[7]],
    );
    const [[value], x] = traced(seededRandom('point').normals(7));
    expect(value).toBeCloseTo(logSumExp(logTermsOf(problem)(x)), 6);
    expect(problem.logZ).toBe(family === 'uneven' ? -7 * Math.log(problem.box.high - problem.box.low) : 0);
  });
});

test('a seed gives one problem, and another seed another', () => {
  expect(problemOf('bananas', 4)).toEqual(problemOf('bananas', 4));
  expect(problemOf('bananas', 4)).not.toEqual(problemOf('bananas', 5));
});

test.each([
  [true, 0, 1.001, 'right'],
  [true, 1, 1.001, 'false alarm'],
  [true, 1, 1.2, 'right'],
  [false, 1, 1.001, 'warned'],
  [false, 0, 1.001, 'silently wrong'],
])('right: %s, with %i warnings and R-hat %f, is called %s', (isRight, warnings, rhat, verdict) => {
  const summary = { warnings: Array(warnings).fill({}), parameters: [{ rhat, essBulk: 900, essTail: 900 }] };
  expect(verdictOf(isRight, summary)).toBe(verdict);
});

test('log Z is right within four standard errors or 0.03', () => {
  const isRight = (estimate, standardError) => isLogZRight({ estimate, standardError }, 0);
  expect([isRight(0.02, 0.001), isRight(0.04, 0.001), isRight(-0.3, 0.1), isRight(-0.5, 0.1)]).toEqual([
    true,
    false,
    true,
    false,
  ]);
});
