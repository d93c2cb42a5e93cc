// The sampler with no options, on problems whose answers are known. It needs the reference data in ../shared/data.
import { sample } from 'gept';
import { problems } from './defaults/problems.js';

const QUICK = ['regression: correlation 0.998, scales 10⁴ apart', 'two far modes on a diagonal'];
const COVERAGE = 'regression: 10⁴ times narrower than its prior';

export default async function reproduce({ quick, cell, section }) {
  for (const name of quick ? QUICK : Object.keys(problems)) {
    await section(name, () =>
      cell(name, async () => {
        const { target, options, judge } = problems[name]();
        const run = await sample(target, { seed: 1, ...options });
        const { chains, scans, precision, seconds } = run.summary;
        const ours = `${chains} chains, ${scans} scans, ${precision}, ${seconds.total.toFixed(0)} s`;
        return [...judge(run), { label: 'the run', ours }];
      }),
    );
  }

  await section('Coverage of log Z by two standard errors', async () => {
    const { target, logZ } = problems[COVERAGE]();
    const seeds = quick ? 2 : 40;
    let covered = 0;
    for (let seed = 1; seed <= seeds; seed++) {
      const found = await cell(`coverage ${seed}`, async () => (await sample(target, { seed })).summary.logZ);
      if (Math.abs(found.estimate - logZ) <= 2 * found.standardError) covered++;
    }
    return [
      { label: `of ${seeds} seeds`, ours: covered, published: `≥ ${0.85 * seeds}`, holds: covered >= 0.85 * seeds },
    ];
  });
}
