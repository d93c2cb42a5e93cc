// The comparison in docs/methods.md: the methods that take a plain black box, for one count of density evaluations.
import { defineBlackBox, normal } from 'gept';
import { summariseDraws } from '../../dist/diagnostics/parameters.js';
import { Driver } from '../../dist/driver/driver.js';
import { methods } from '../../dist/methods/registry.js';
import { joinDraws } from '../../dist/tempering/results.js';
import { meanAndError } from './support/harness.js';
import { hostRandom, range } from './support/ladders.js';

const ROWS = 64;
const PRIOR_MEAN = 0.4;
const random = hostRandom(1, 'data');
const columns = range(2).map(() => range(ROWS).map(() => 1 + random.normal()));

/** Each column is normal about the square of its parameter, so there are four modes, to which the prior gives unequal weights. */
function columnLikelihood(column, value, rows) {
  let total = 0;
  for (const row of rows) total -= (column[row] - value * value) ** 2 / 2;
  return total;
}

/** The chance that each parameter is positive, by quadrature. */
const exact = columns.map((column) => {
  const mass = (sign) =>
    range(3000).reduce((sum, i) => {
      const value = (sign * (i + 0.5)) / 1000;
      return sum + Math.exp(columnLikelihood(column, value, range(ROWS)) - (value - PRIOR_MEAN) ** 2 / 2);
    }, 0);
  return mass(1) / (mass(1) + mass(-1));
});

/** One run, until `budget` is spent and a draw has been kept. An evaluation on a subset counts as its share of the rows. */
async function measure(method, set, seed, budget) {
  let spent = 0;
  const target = defineBlackBox({
    parameters: { x: normal(PRIOR_MEAN, 1, { shape: [2] }) },
    rows: ROWS,
    logLikelihood({ x }, rows) {
      spent += rows.length / ROWS;
      return columnLikelihood(columns[0], x[0], rows) + columnLikelihood(columns[1], x[1], rows);
    },
    derived: ({ x }) => ({ positive: x.map((value) => Number(value > 0)) }),
  });
  const options = { seed, set, backend: 'auto', precision: 'auto', threads: 1, thin: 1, swap: 'classic' };
  const sampler = await Driver.open(await methods[method].load(), {
    target,
    label: 'four modes',
    options,
    notice() {},
  });
  for await (const _ of sampler.prepare());
  const warmUp = spent;
  const blocks = [];
  // A sequential method pays for 1,000 draws at a time.
  const stride = 'particles' in methods[method].settings ? 1000 : 20;
  while (spent < budget || sampler.scans === 0 || blocks.at(-1).draws === 0) blocks.push(await sampler.sample(stride));
  await sampler.dispose();
  const { layout, copies } = sampler;
  const { draws, values } = joinDraws(blocks, layout.names.length + layout.stats.length);
  const read = (column, first, count) =>
    values.slice((column * draws + first) * copies, (column * draws + first + count) * copies);
  const signs = summariseDraws({ ...layout, copies, length: draws, read }).slice(2);
  // A run that overshoots the budget is scaled back to it.
  const share = (budget - warmUp) / (spent - warmUp);
  return signs.map(({ mean, mcseMean }, i) => ({
    warmUp,
    ess: (share * exact[i] * (1 - exact[i])) / mcseMean ** 2,
    squaredError: (mean - exact[i]) ** 2 / share,
  }));
}

const NAMES = 'pt ugpt wgpt psdpt lpt lpt2 lptc lptc2 tt wpt phs spt stt semc smc'.split(' ');
const ENTRIES = [
  ...NAMES.map((name) => [name, {}]),
  ...['random-parity', 'random-pair'].map((exchange) => ['pt', { exchange }]),
];

export default async function reproduce({ quick, cell, section }) {
  const [budget, seeds] = quick ? [80_000, 1] : [100_000, 4];
  await section(`Effective draws of a mode's weight from ${budget} evaluations`, async () => {
    const rows = [];
    for (const [method, set] of ENTRIES) {
      const found = [];
      for (const seed of range(seeds)) {
        found.push(
          ...(await cell(`${method}, ${JSON.stringify(set)}, ${seed}`, () => measure(method, set, seed, budget))),
        );
      }
      const mean = (key) => meanAndError(found.map((each) => each[key]));
      const details = `error ${Math.sqrt(mean('squaredError').estimate).toFixed(3)}, warm-up ${Math.round(mean('warmUp').estimate)}`;
      rows.push({ label: `${[method, set.exchange ?? []].flat().join(' ')} (${details})`, ours: mean('ess') });
    }
    return rows;
  });
}
