// Adaptive mode jumping (Pompe 2018), Tables 3.2 and 3.3. The thesis learns covariances from a random walk and we from
// gradients too, so on Gaussian modes our rates are those of exact covariances, which are above the published ones.
import { twentyModes } from './support/leap-targets.js';
import { costRows, leapRunner, shareOf, within } from './support/leaps.js';

const TABLE_3_2 = {
  20: { deterministic: '0.94', normal: '0.79-0.80', t: '0.69-0.70; 0.59 with exact covariances' },
  80: { deterministic: '0.90-0.93', normal: '0.26-0.29', t: '0.25-0.26; 0.35 with exact covariances' },
};

const lowerWeight = (draws) => {
  const columns = [1, 2, 3, 4, 5, 6, 7, 8].map((i) => draws[`x[${i}]`]);
  return { lower: shareOf(draws, (row) => columns.reduce((sum, column) => sum + column[row], 0) < 0) };
};

/**
 * The thesis calls these the least rates of any two modes, but they can only be those of all jumps. From exact draws,
 * with each mode's exact moments, deterministic jumps are accepted at 0.69 in all, and at 0.23 between two bananas.
 */
const TABLE_3_3 = { deterministic: '0.65-0.74; 0.69 with exact moments', normal: '0.42-0.49', t: '0.54-0.63' };

const rateOf = ({ tables }) => tables.jumps[0][3];
const leastRate = ({ tables }) => Math.min(...tables.jumps.slice(1).map(([, , , rate]) => rate));
const errorOf = ({ means }, truth) =>
  Math.sqrt(means.reduce((sum, { estimate }, i) => sum + (estimate - truth(i)) ** 2, 0) / means.length);

export default async function reproduce(harness) {
  const { section, quick } = harness;
  const { run, compared } = leapRunner(harness);

  async function drawnJumpRows(key, target, options, published) {
    const rows = [];
    for (const jump of ['normal', 't']) {
      const found = await run(key, target, { method: 'mode-jumping', ...options, scans: 500, set: { jump } });
      rows.push({ label: `${jump} jumps`, ours: rateOf(found), published: published[jump] });
    }
    return rows;
  }

  for (const dim of quick ? [20] : [20, 80]) {
    await section(`Two Gaussians in ${dim} dimensions`, async () => {
      const options = { method: 'mode-jumping', dim };
      const { ours, pt } = await compared(`two-gaussians ${dim}`, 'two-gaussians', options, lowerWeight);
      const published = TABLE_3_2[dim];
      return [
        within('weight of the narrow mode', ours.lower, 0.5, 0.03),
        { label: 'the same by pt at equal time', ours: pt.lower, published: 0.5 },
        {
          label: 'deterministic jumps',
          ours: rateOf(ours),
          published: published.deterministic,
          holds: rateOf(ours) >= 0.8,
        },
        ...(await drawnJumpRows(`two-gaussians ${dim}`, 'two-gaussians', { dim }, published)),
        ...costRows({ ours, pt }),
      ];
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
      { ...within('deterministic jumps', rateOf(ours), 0.69, 0.05), published: TABLE_3_3.deterministic },
      { label: 'the least of any pair', ours: leastRate(ours), published: '0.23 with exact moments' },
      ...(await drawnJumpRows('twenty modes', twentyModes(), {}, TABLE_3_3)),
      { label: 'rms error of the means', ours: errorOf(ours, truth) },
      { label: 'the same by pt at equal time', ours: errorOf(pt, truth) },
      ...costRows({ ours, pt }),
    ];
  });
}
