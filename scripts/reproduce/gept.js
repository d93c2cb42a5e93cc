// Generalised parallel tempering (Zhang, Potapchik, Doucet, Dau and Syed): the paper's tables and figures, with the
// shipped models, and whether learned swaps repay their training.
import { fileURLToPath } from 'node:url';
import { sample } from 'gept';
import { coverage, GMM40_MEANS, pointsOf } from './gept/mixture.js';
import { writePictures } from './gept/pictures.js';
import { reproduceTables } from './gept/tables.js';

const MANYWELL_LOG_Z = 164.6957;
const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

/** Each is a target, its options, and the numbers of chains that classic swaps try besides their own choice. */
const COSTLY = {
  'six spectral lines': [example('spectrum.js'), { data: example('data/spectrum.csv') }, [3, 4, 5, 8]],
  'a hierarchical logistic regression': [example('hospitals.js'), {}, [2, 3, 4]],
};

const FIGURE_1 = {
  'classic swaps, paper-flow': { preset: 'paper-flow' },
  'flows, paper-flow': { preset: 'paper-flow', swap: 'flow' },
  'flows, defaults': { swap: 'flow', chains: 6 },
};

/** Gives the figure, or none if its section is left out. */
async function reproduceFigure1({ quick, cell, section }) {
  const panels = [];
  await section('Figure 1: modes found in gmm40-wide with six chains', async () => {
    const rows = [];
    for (const [name, options] of Object.entries(FIGURE_1).slice(0, quick ? 1 : undefined)) {
      const { modes, totalVariation, rate, points } = await cell(`Figure 1, ${name}`, async () => {
        const scans = quick ? 100 : 2000;
        const { summary, draws } = await sample('gmm40-wide', { ...options, copies: 32, scans, seed: 1 });
        const points = pointsOf(draws, 2, 1000, 0, Math.floor((32 * scans) / 1000));
        return { ...coverage(draws, 1), rate: summary.roundTripRate, points };
      });
      const isOurs = !options.preset;
      rows.push(
        {
          label: `${name}: modes`,
          ours: modes,
          published: options.swap ? 40 : 'most missed',
          holds: isOurs ? modes === 40 : undefined,
        },
        { label: `${name}: total variation`, ours: totalVariation, holds: isOurs ? totalVariation < 0.05 : undefined },
        { label: `${name}: round-trip rate`, ours: rate },
      );
      const axis = { domain: [-48, 48], label: null };
      const marks = [
        ['dot', GMM40_MEANS, { r: 7, stroke: '#bbb' }],
        ['dot', points, { r: 1.2, fill: '#1f5fa8' }],
      ];
      panels.push({ subtitle: `${name}: ${modes} modes`, height: 360, x: axis, y: axis, marks });
    }
    return rows;
  });
  return panels.length > 0 ? [{ title: 'Figure 1: 1,000 draws, and the 40 modes', panels }] : [];
}

export default async function reproduce(harness) {
  const { quick, cell, section, out } = harness;
  const figures = [...(await reproduceFigure1(harness)), ...(await reproduceTables(harness))];
  if (figures.length > 0)
    console.log(`\nThe figures are in ${writePictures(out, quick ? 'gept.quick' : 'gept', figures)}`);

  const run = (name, target, options) =>
    cell(name, async () => {
      const { summary } = await sample(target, { copies: 32, seed: 1, threads: 1, ...options });
      const { roundTripRate, roundTrips, seconds, logZ, chains, parameters } = summary;
      const essPerSecond = Math.min(...parameters.map(({ essBulk }) => essBulk)) / seconds.sampling;
      return { rate: roundTripRate, perSecond: roundTrips / seconds.sampling, essPerSecond, chains, seconds, logZ };
    });
  const paper = { preset: 'paper', scans: quick ? 200 : 5000, set: { warmup: quick ? 0.05 : 0.25 } };

  await section('Flows under the paper preset', async () => {
    const rows = [];
    for (const [dim, chains, published] of [
      [2, 6],
      [10, 10, 0.0166],
    ].slice(0, quick ? 1 : 2)) {
      const classic = await run(`classic, GMM-${dim}`, 'gmm40', { ...paper, dim, chains });
      const { rate } = await run(`flow, GMM-${dim}`, 'gmm40', { ...paper, dim, model: `gmm${dim}-flow` });
      const holds = rate >= Math.max(1.25 * classic.rate, 0.05);
      rows.push(
        { label: `GMM-${dim}, ${chains} chains, classic`, ours: classic.rate },
        { label: `GMM-${dim}, ${chains} chains, flow`, ours: rate, published, holds },
      );
    }
    return rows;
  });
  if (quick) return;

  await section('ManyWell-32 with five chains and five steps', async () => {
    const { rate, logZ } = await run('ManyWell', 'manywell', { ...paper, chains: 5, model: 'manywell32-diffusion' });
    return [
      { label: 'round-trip rate', ours: rate, published: 0.029, holds: rate >= 0.045 },
      { label: 'log Z', ours: logZ, published: MANYWELL_LOG_Z, holds: Math.abs(logZ.estimate - MANYWELL_LOG_Z) < 0.1 },
    ];
  });

  await section('Round trips a second on GMM-50, each swap with its best chains', async () => {
    const rows = [];
    for (const [swap, counts, options] of [
      ['classic', [30, 45, 60], { scans: 10_000, set: {} }],
      ['diffusion', [10, 15, 20, 30], { scans: 2000, model: 'gmm50-diffusion' }],
    ]) {
      for (const chains of counts) {
        const { perSecond } = await run(`GMM-50, ${swap}, ${chains} chains`, 'gmm40', {
          ...paper,
          dim: 50,
          chains,
          ...options,
        });
        rows.push({ label: `${swap}, ${chains} chains`, ours: perSecond, swap });
      }
    }
    const best = (swap) => Math.max(...rows.filter((row) => row.swap === swap).map(({ ours }) => ours));
    const ratio = best('diffusion') / best('classic');
    return [...rows, { label: 'ratio of the best', ours: ratio, holds: ratio >= 1.5 }];
  });

  for (const [name, [target, given, counts]] of Object.entries(COSTLY)) {
    await section(`A costly density, from defaults: ${name}`, async () => {
      const options = { ...given, scans: 5000 };
      const classics = [];
      for (const chains of [undefined, ...counts])
        classics.push(await run(`${name}, classic, ${chains ?? 'tuned'} chains`, target, { ...options, chains }));
      const learned = await run(`${name}, flow`, target, { ...options, swap: 'flow' });
      // The flow pays for its compiling, and classic swaps do not.
      const sooner = (trips) =>
        Math.min(...classics.map(({ seconds, perSecond }) => seconds.warmup + trips / perSecond)) /
        (learned.seconds.total - learned.seconds.sampling + trips / learned.perSecond);
      const gain = (key) => learned[key] / Math.max(...classics.map((classic) => classic[key]));
      return [
        ...[...classics, learned].map(({ chains, rate }, i) => ({
          label: `round-trip rate, ${i < classics.length ? 'classic' : 'flow'}, ${chains} chains`,
          ours: rate,
        })),
        { label: 'round trips a second, flow over the best classic', ours: gain('perSecond') },
        { label: 'least ESS a second, likewise', ours: gain('essPerSecond') },
        ...[1e4, 1e5, 1e6].map((trips) => ({
          label: `times sooner to ${trips} round trips, training included`,
          ours: sooner(trips),
        })),
      ];
    });
  }
}
