// Adaptive mode jumping (Pompe 2018), Tables 3.2 and 3.3. The thesis learns covariances from a random walk and we from
// gradients too, so on Gaussian modes our rates are those of exact covariances, which are above the published ones.
import { constant, defineTarget, lgamma } from 'gept';
import { tf } from '../../dist/tensor/index.js';
import { costRows, leapRunner, shareOf, within } from './support/leaps.js';

const TABLE_3_2 = {
  20: { deterministic: '0.94', normal: '0.79-0.80', t: '0.69-0.70; 0.59 with exact covariances' },
  80: { deterministic: '0.90-0.93', normal: '0.26-0.29', t: '0.25-0.26; 0.35 with exact covariances' },
};

const lowerWeight = (draws) => {
  const columns = [1, 2, 3, 4, 5, 6, 7, 8].map((i) => draws[`x[${i}]`]);
  return { lower: shareOf(draws, (row) => columns.reduce((sum, column) => sum + column[row], 0) < 0) };
};

/** Of Kou, Zhou and Wong (2006). */
const CENTRES = [
  2.18, 5.76, 8.67, 9.59, 4.24, 8.48, 8.41, 1.68, 3.93, 8.82, 3.25, 3.47, 1.7, 0.5, 4.59, 5.6, 6.91, 5.81, 6.87, 5.4,
  5.41, 2.65, 2.7, 7.88, 4.98, 3.7, 1.14, 2.39, 8.33, 9.5, 4.93, 1.5, 1.83, 0.09, 2.26, 0.31, 5.54, 6.86, 1.69, 8.11,
];

/** Five bananas and fifteen t modes of equal weight, in ten dimensions. */
function twentyModes() {
  const dim = 10;
  const centres = Array.from({ length: 20 }, (_, k) => Array.from({ length: dim }, (_, i) => CENTRES[2 * k + (i % 2)]));
  const [scale, tScale] = [Math.sqrt(dim) / 10, Math.sqrt((0.01 * Math.sqrt(dim) * 5) / 7)];
  const bent = centres.slice(0, 5).map((centre, k) => centre.map((_, i) => Number(i === 2 * k + 1)));
  const sds = centres[0].map((_, i) => (i === 0 ? 10 : 1));
  return defineTarget({
    dim,
    logDensity(x) {
      const u = x.sub(constant(centres.slice(0, 5))).div(scale);
      const straight = u.add(u.slice([0, 0], [5, 1]).square().sub(100).mul(0.03).mul(constant(bent)));
      const bananaHeight = -dim * Math.log(scale * Math.sqrt(2 * Math.PI)) - Math.log(10);
      const bananas = straight.div(sds).square().sum(1).mul(-0.5).add(bananaHeight);
      const distances = x
        .sub(constant(centres.slice(5)))
        .div(tScale)
        .square()
        .sum(1);
      const tHeight = lgamma((7 + dim) / 2)
        .sub(lgamma(3.5))
        .sub(dim * Math.log(tScale * Math.sqrt(7 * Math.PI)));
      return tf
        .concat([
          bananas,
          distances
            .div(7)
            .log1p()
            .mul(-(7 + dim) / 2)
            .add(tHeight),
        ])
        .logSumExp();
    },
  });
}

const rateOf = ({ tables }) => tables.jumps[0][3];
const leastRate = ({ tables }) => Math.min(...tables.jumps.slice(1).map(([, , , rate]) => rate));
const errorOf = ({ means }, truth) =>
  Math.sqrt(means.reduce((sum, { estimate }, i) => sum + (estimate - truth(i)) ** 2, 0) / means.length);

export default async function reproduce(harness) {
  const { section, quick } = harness;
  const { run, compared } = leapRunner(harness);

  for (const dim of quick ? [20] : [20, 80]) {
    await section(`Two Gaussians in ${dim} dimensions`, async () => {
      const options = { method: 'mode-jumping', dim };
      const { ours, pt } = await compared(`two-gaussians ${dim}`, 'two-gaussians', options, lowerWeight);
      const published = TABLE_3_2[dim];
      const rows = [
        within('weight of the narrow mode', ours.lower, 0.5, 0.03),
        { label: 'the same by pt at equal time', ours: pt.lower, published: 0.5 },
        {
          label: 'deterministic jumps',
          ours: rateOf(ours),
          published: published.deterministic,
          holds: rateOf(ours) >= 0.8,
        },
      ];
      for (const jump of ['normal', 't']) {
        const found = await run(`two-gaussians ${dim}`, 'two-gaussians', { ...options, scans: 500, set: { jump } });
        rows.push({ label: `${jump} jumps`, ours: rateOf(found), published: published[jump] });
      }
      return [...rows, ...costRows({ ours, pt })];
    });
  }

  await section('Twenty modes in 10 dimensions', async () => {
    const { ours, pt } = await compared('twenty modes', twentyModes(), { method: 'mode-jumping', scans: 10_000 });
    const truth = (i) => (i % 2 ? 4.905 : 4.478);
    const weights = ours.tables.modes.map(([, , sampled]) => sampled);
    return [
      { label: 'modes found', ours: weights.length, published: 20, holds: weights.length === 20 },
      within('lightest mode', Math.min(...weights), 0.05, 0.01),
      within('heaviest mode', Math.max(...weights), 0.05, 0.01),
      { label: 'deterministic jumps', ours: rateOf(ours) },
      { label: 'the least of any pair', ours: leastRate(ours), published: '0.65-0.74' },
      { label: 'rms error of the means', ours: errorOf(ours, truth) },
      { label: 'the same by pt at equal time', ours: errorOf(pt, truth) },
      ...costRows({ ours, pt }),
    ];
  });
}
