// Hidden Markov models with genuine modes (Gallegos-Herrada, Leos-Barajas and Rosenthal 2026). The paper's one
// experiment needs blue whale data that cannot be redistributed, so these are problems with answers by quadrature.
import { bernoulli, defineTarget, hmmLogLikelihood, sample, simplex, transitionMatrix, uniform } from 'gept';
import { model } from '../../examples/genuine-modes.js';
import { agrees } from './support/harness.js';

const flipsLogLikelihood = ({ initial, transition, e }) =>
  hmmLogLikelihood({ initial, transition, streams: [{ emission: bernoulli(e), values: [0, 0, 0, 1, 1, 1, 1, 0] }] });

const temperedFlips = (power) =>
  defineTarget({
    parameters: { initial: simplex(2), transition: transitionMatrix(2), e: uniform(0, 1, { shape: [2] }) },
    logLikelihood: (values) => flipsLogLikelihood(values).mul(power),
    derived: (values) => ({ gap: values.e.dot([1, -1]).square(), logLikelihood: flipsLogLikelihood(values) }),
  });

const FLIPS_BY_QUADRATURE = [
  { power: 1, logZ: -6.14, 'transition[1,1]': 0.5357, gap: 0.1903, logLikelihood: -5.8039 },
  { power: 0.5, logZ: -3.176, 'transition[1,1]': 0.5187, gap: 0.1784, logLikelihood: -6.08 },
  { power: 0, logZ: 0, 'transition[1,1]': 1 / 2, gap: 1 / 6, logLikelihood: -6.765 },
];

const row = (label, ours, published, rounding = 5e-4) => ({
  label,
  ours,
  published,
  holds: agrees(ours, published, rounding),
});

export default async function reproduce({ quick, cell, section }) {
  const options = { seed: 1, copies: 16, scans: quick ? 500 : 10_000 };
  /** Log Z and every mean, each with its standard error. */
  const figures = (key, makeTarget) =>
    cell(`${key}, ${options.scans} scans`, async () => {
      const { summary } = await sample(makeTarget(), options);
      const means = summary.parameters.map(({ name, mean, mcseMean }) => [
        name,
        { estimate: mean, standardError: mcseMean },
      ]);
      return { logZ: summary.logZ, ...Object.fromEntries(means) };
    });

  await section('Eight coin flips, with the likelihood to a power', async () => {
    const known = {
      initial: [0.6, 0.4],
      transition: [
        [0.9, 0.1],
        [0.2, 0.8],
      ],
      e: [0.2, 0.7],
    };
    const value = flipsLogLikelihood(known).arraySync();
    const rows = [
      {
        label: 'log likelihood at one point',
        ours: value,
        published: -5.6387896,
        holds: Math.abs(value + 5.6387896) < 1e-6,
      },
    ];
    for (const { power, ...truths } of FLIPS_BY_QUADRATURE) {
      const found = await figures(`flips to the power ${power}`, () => temperedFlips(power));
      rows.push(...Object.entries(truths).map(([name, truth]) => row(`power ${power}: ${name}`, found[name], truth)));
    }
    const divided = (await figures('flips to the power 2', () => temperedFlips(2)))['transition[1,1]'];
    return [...rows, row('dividing by 0.5, as Algorithm 4 is printed: transition[1,1]', divided, 0.5728)];
  });

  await section('Genuine modes', async () => {
    const rows = [];
    for (const [priorMean, weight, logZ] of [
      [1, 0.674, -120.04],
      [0, 0.5, -119.86],
    ]) {
      const found = await figures(`genuine modes, prior mean ${priorMean}`, () => defineTarget(model(priorMean)));
      rows.push(row(`prior mean ${priorMean}: P(mu[1] + mu[2] > 0)`, found.upper, weight));
      rows.push(row(`prior mean ${priorMean}: log Z`, found.logZ, logZ, 5e-3));
    }
    const derived = ({ mu }) => ({ increasing: mu.dot([1, -1]).less(0) });
    const unsorted = await figures('genuine modes, unsorted', () =>
      defineTarget({ ...model(1), relabel: undefined, derived }),
    );
    return [...rows, row('before sorting: P(mu[1] < mu[2])', unsorted.increasing, 0.5, 0)];
  });

  await section('The prior alone, with three states and two categories', async () => {
    const found = await figures('prior', () =>
      defineTarget({
        parameters: { transition: transitionMatrix(3, { categories: 2 }) },
        logLikelihood: ({ transition }) => transition.sum().mul(0),
        derived: ({ transition }) => ({ variance: transition.sub(1 / 3).square() }),
      }),
    );
    return ['[1,1,1]', '[1,1,2]', '[2,2,2]', '[2,3,1]'].flatMap((entry) => [
      row(`mean of transition${entry}`, found[`transition${entry}`], 1 / 3, 0),
      row(`variance of transition${entry}`, found[`variance${entry}`], 1 / 18, 0),
    ]);
  });
}
