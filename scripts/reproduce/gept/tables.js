// The paper's experiments on GMM-d under its own settings: Tables 1 and 3, and Figures 2, 3 and 4.
import { sample } from 'gept';
import { agrees, meanAndError } from '../support/harness.js';
import { distanceToExact, exactPoints, pointsOf } from './mixture.js';
import { CHAINS, DIMENSIONS, evaluations, METHODS, publishedRate } from './published.js';

const COPIES = 16;
/** Figure 4 has five distances, each from this many consecutive draws. */
const CHUNKS = 5;
const CHUNK = 2000;
const legend = { legend: true, domain: Object.keys(METHODS) };

/** Gives the figures, for `writePictures`. */
export async function reproduceTables({ quick, cell, section }) {
  const [dimensions, chainCounts] = quick ? [[2], [10]] : [DIMENSIONS, CHAINS];
  const methods = quick ? ['Linear-PT', '5-Diff-GePT'] : Object.keys(METHODS);
  const [chunk, middle] = quick ? [100, 10] : [CHUNK, 30];

  function sampleMixture(method, dim, chains, path, scans) {
    const { steps } = METHODS[method];
    const swap =
      steps === undefined ? {} : { swap: 'diffusion', steps, model: path === 'exact' ? path : `gmm${dim}-diffusion` };
    const set = { warmup: quick ? 0.05 : 0.25 };
    return sample('gmm40', { dim, chains, copies: COPIES, scans, preset: 'paper', seed: 1, set, ...swap });
  }

  // Rates fall with the dimension, so more scans keep the counts of round trips comparable.
  const scansFor = (dim) => (quick ? 200 : dim <= 2 ? 2000 : dim <= 10 ? 4000 : 8000);
  const run = (method, dim, chains, path = 'learned') =>
    cell(`${method}, ${method === 'Linear-PT' ? 'linear' : path} path, GMM-${dim}, ${chains} chains`, async () => {
      const { summary } = await sampleMixture(method, dim, chains, path, scansFor(dim));
      const { roundTripRate, barrier, logZ } = summary;
      return { rate: roundTripRate, barrier, logZ };
    });

  async function eachCell(row, counts = chainCounts) {
    const rows = [];
    for (const dim of dimensions) {
      for (const chains of counts) {
        for (const method of methods) {
          const found = await row(method, dim, chains);
          if (found) rows.push({ label: `GMM-${dim}, ${chains} chains, ${method}`, dim, method, ...found });
        }
      }
    }
    return rows;
  }

  const figures = [];
  const byDimension = (title, rows, marks, y) =>
    figures.push({
      title,
      panels: dimensions.map((dim) => ({
        subtitle: `GMM-${dim}, ${middle} chains`,
        x: { label: null, domain: [...new Set(rows.map(({ method }) => method))] },
        y: { label: y, grid: true },
        marks: marks(rows.filter((row) => row.dim === dim)),
      })),
    });

  await section('Table 3: round-trip rate, learned path', () =>
    eachCell(async (method, dim, chains) => {
      const [{ rate }, published] = [await run(method, dim, chains), publishedRate(method, dim, chains)];
      return { ours: rate, published, holds: method === '5-Diff-GePT' ? rate > published : undefined };
    }),
  );

  await section('Table 1: compute-normalised round-trip rate', () =>
    eachCell(async (method, dim, chains) => ({
      ours: (await run(method, dim, chains)).rate / evaluations(method),
      published: publishedRate(method, dim, chains) / evaluations(method),
    })),
  );

  await section("The learned path's share of the exact path's rate: at least 0.9", () =>
    eachCell(async (method, dim, chains) => {
      if (!(METHODS[method].steps > 0)) return undefined;
      const [learned, exact] = [await run(method, dim, chains), await run(method, dim, chains, 'exact')];
      return exact.rate > 0.005 && { ours: learned.rate / exact.rate, holds: learned.rate >= 0.9 * exact.rate };
    }),
  );

  await section('Figure 2: round-trip rate on the exact path', async () => {
    const rows = [];
    for (const dim of quick ? dimensions : [...DIMENSIONS, 100]) {
      for (const method of methods) {
        const { rate } = await run(method, dim, middle, 'exact');
        rows.push({ label: `GMM-${dim}, ${method}`, ours: rate, normalised: rate / evaluations(method), dim, method });
      }
    }
    const panel = (y, label) => ({
      color: legend,
      x: { type: 'log', label: 'dimension', ticks: [...DIMENSIONS, 100] },
      y: { type: 'log', label, grid: true },
      marks: [['line', rows.filter(({ ours }) => ours > 0), { x: 'dim', y, stroke: 'method', marker: true }]],
    });
    const panels = [panel('ours', 'round-trip rate'), panel('normalised', 'compute-normalised rate')];
    figures.push({ title: `Figure 2: the exact diffusion path, ${middle} chains`, panels });
    return rows;
  });

  await section('Figure 3: log Z, which is 0', async () => {
    const rows = await eachCell(
      async (method, dim, chains) => {
        const { logZ } = await run(method, dim, chains);
        const [low, high] = [-2, 2].map((errors) => logZ.estimate + errors * logZ.standardError);
        return { ours: logZ, published: 0, holds: agrees(logZ, 0), estimate: logZ.estimate, low, high };
      },
      [middle],
    );
    const marks = (some) => [
      ['ruleY', [0], { strokeDasharray: '3' }],
      ['ruleX', some, { x: 'method', y1: 'low', y2: 'high' }],
      ['dot', some, { x: 'method', y: 'estimate', fill: 'currentColor' }],
    ];
    byDimension('Figure 3: log Z, with two standard errors', rows, marks, 'log Z');
    return rows;
  });

  await section(`Figure 4: W2 distance from ${chunk} consecutive draws to exact ones`, async () => {
    const distances = (dim, name, points) =>
      cell(`W2, ${name}, GMM-${dim}`, async () => {
        const chunkOf = await points();
        return Array.from({ length: quick ? 2 : CHUNKS }, (_, n) => distanceToExact(chunkOf(n), n));
      });
    const rows = await eachCell(
      async (method, dim, chains) => {
        const values = await distances(dim, method, async () => {
          const { draws } = await sampleMixture(method, dim, chains, 'learned', chunk);
          return (copy) => pointsOf(draws, dim, chunk, copy * chunk);
        });
        return { ours: meanAndError(values), values };
      },
      [middle],
    );
    for (const dim of dimensions) {
      const values = await distances(dim, 'exact draws', () => (n) => exactPoints(dim, chunk, CHUNKS + n));
      rows.push({ label: `GMM-${dim}, exact draws`, dim, method: 'exact', ours: meanAndError(values), values });
    }
    const dots = (some) => some.flatMap(({ method, values }) => values.map((distance) => ({ method, distance })));
    byDimension('Figure 4: W2 distance', rows, (some) => [['dot', dots(some), { x: 'method', y: 'distance' }]], 'W2');
    return rows;
  });

  return figures;
}
