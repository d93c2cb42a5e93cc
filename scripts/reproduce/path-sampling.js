// Adaptive path sampling (Yao, Cademartori, Vehtari and Gelman 2020). The paper has no tables, so the figures beside
// ours are exact, from closed forms and quadrature.
import { beta, binomial, cauchy, defineTarget, normal } from 'gept';
import { agrees } from './support/harness.js';
import { tenGaussians } from './support/leap-targets.js';
import { costRows, leapRunner, shareError, shareOf, sharesNear, within } from './support/leaps.js';

const easyCase = defineTarget({
  parameters: { theta: beta(2, 1) },
  logLikelihood: ({ theta }) => binomial(80, theta).logProb(60),
});

/** The base is the prior, so the likelihood divides it out. */
const cauchyPair = defineTarget({
  parameters: { theta: normal(0, 5) },
  logLikelihood: ({ theta }) => cauchy(theta, 0.2).logProb([10, -10]).sum().sub(normal(0, 5).logProb(theta)),
});

/** As the paper's code has it, with no square on the bracket. */
const flower = (petals) =>
  defineTarget({
    parameters: { x: normal(0, 10), y: normal(0, 10) },
    logLikelihood({ x, y }) {
      const radius = x.square().add(y.square()).sqrt();
      const logQ = radius.sub(10).sub(y.atan2(x).mul(petals).cos().mul(6)).mul(-0.5);
      return logQ.sub(normal(0, 10).logProb(x)).sub(normal(0, 10).logProb(y));
    },
  });

const TAU_QUANTILES = { 0.001: 0.00971, 0.01: 0.0971, 0.1: 0.973, 0.5: 5.238, 0.9: 13.73, 0.99: 25.82 };

const figureAt = (rows, key) => {
  const [, estimate, standardError] = rows.find(([first]) => first === key);
  return { estimate, standardError };
};

const logZRows = ({ ours, pt }, truth) => [
  { label: 'log Z', ours: ours.logZ, published: truth, holds: agrees(ours.logZ, truth, 0.01) },
  { label: 'the same by pt at equal time', ours: pt.logZ, published: truth },
];

export default async function reproduce(harness) {
  const { section, quick } = harness;
  const { compared } = leapRunner(harness);
  const method = 'path-sampling';

  for (const [name, target, curve] of [
    ['easy', easyCase, { 0.1: -0.922, 0.5: -2.5274, 1: -3.9971 }],
    ['hard', 'beta-binomial', { 0.1: -11.5005, 0.5: -14.9586, 1: -17.1086 }],
  ]) {
    await section(`Beta-binomial, the ${name} case`, async () => {
      const both = await compared(`beta-binomial ${name}`, target, { method });
      const { path, flattening } = both.ours.tables;
      return [
        ...[0.1, 0.5, 1].map((power) => within(`log z at ${power}`, figureAt(path, power), curve[power], 0.3)),
        logZRows(both, curve[1])[1],
        {
          label: 'rounds of flattening, after the ladder',
          ours: flattening.length,
          published: name === 'hard' ? 8 : 1,
        },
        ...costRows(both),
      ];
    });
  }

  await section('A pair of Cauchy modes', async () => {
    const both = await compared('cauchy pair', cauchyPair, { method }, (draws) => {
      const { theta } = draws;
      return { positive: shareOf(draws, (row) => theta[row] > 0) };
    });
    return [...logZRows(both, -8.0529), within('P(theta > 0)', both.ours.positive, 0.5, 0.03), ...costRows(both)];
  });

  for (const dim of quick ? [10] : [10, 100]) {
    await section(`Ten Gaussians in ${dim} dimensions`, async () => {
      const { target, centres } = tenGaussians(dim);
      const both = await compared(`ten Gaussians ${dim}`, target, { method }, sharesNear(centres));
      return [
        ...logZRows(both, 0),
        within('mean error of the ten weights', shareError(both.ours), 0, 0.01),
        { label: 'the same by pt at equal time', ours: shareError(both.pt), published: 0 },
        ...costRows(both),
      ];
    });
  }

  await section('A flower with 40 petals', async () => {
    const both = await compared('flower', flower(40), { method });
    return [...logZRows(both, 9.8095), ...costRows(both)];
  });

  await section('The eight schools, centred', async () => {
    const both = await compared('schools', 'centred-schools', { method, set: { parameter: 'tau' } }, (draws) => {
      const { tau } = draws;
      return { inNeck: shareOf(draws, (row) => tau[row] < TAU_QUANTILES[0.01]) };
    });
    const { ours, pt } = both;
    return [
      ...Object.entries(TAU_QUANTILES).map(([p, truth]) =>
        within(`quantile ${p} of tau`, figureAt(ours.tables.quantiles, Number(p)), truth, 0.2 * truth),
      ),
      { label: 'mean of tau', ours: ours.means[1], published: 6.5755, holds: agrees(ours.means[1], 6.5755) },
      { label: 'weight of the draws below the 0.01 quantile', ours: ours.inNeck, published: 0.01 },
      { label: 'the same by pt at equal time', ours: pt.inNeck, published: 0.01 },
      ...costRows(both),
    ];
  });
}
