// Targets whose densities underflow or overflow as they are written, run with default options.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineTarget, normal, sample } from 'gept';
import { expect, test } from 'vitest';

const caseFile = (name) => fileURLToPath(new URL(`targets/${name}`, import.meta.url));
const ANSWERS = JSON.parse(readFileSync(caseFile('answers.json'), 'utf8'));
const OPTIONS = { seed: 11, threads: 1 };

function expectAnswer({ logZ, parameters, warnings }, answer) {
  expect(warnings).toEqual([]);
  expect(Math.abs(logZ.estimate - answer.logZ)).toBeLessThan(4 * logZ.standardError + 1e-3);
  for (const [name, known] of Object.entries(answer.means)) {
    const { mean, mcseMean } = parameters.find((parameter) => parameter.name === name);
    // The mean of a share that is almost always 0 comes from a few draws, so its error is not well known.
    expect(Math.abs(mean - known), name).toBeLessThan(4 * mcseMean + 2e-4);
  }
}

test.each(['censored', 'sparse-dirichlet', 'negbin', 'tiny-gamma'])('%s is right, with no warning', async (name) => {
  expectAnswer((await sample(caseFile(`${name}.mjs`), OPTIONS)).summary, ANSWERS[name]);
});

/** Forty readings near 0, and one known only to exceed `limit`. The absolute value keeps the log from being rewritten. */
function censoredAt(limit) {
  const y = Array.from({ length: 40 }, (_, i) => 1.4 * Math.sin(i * i + 1));
  const tail = (mu) => mu.sub(limit).div(Math.SQRT2).erf().add(1).mul(0.5).abs().log();
  return defineTarget({
    parameters: { mu: normal(0, 10) },
    logLikelihood: ({ mu }) => normal(mu, 1).logProb(y).sum().add(tail(mu)),
  });
}

test('a wall that float64 has too is warned of', async () => {
  const { summary } = await sample(censoredAt(10), { ...OPTIONS, scans: 300 });
  expect(summary.warnings.map(({ code }) => code)).toContain('rounding-wall');
});

test('a wall that only float32 has moves the run to float64', async () => {
  const { summary } = await sample(censoredAt(6), OPTIONS);
  expect([summary.precision, summary.warnings]).toEqual(['f64', []]);
});
