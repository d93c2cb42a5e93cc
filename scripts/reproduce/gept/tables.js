// The paper's experiments on GMM-d under its own settings: Tables 1 and 3, and Figures 2, 3 and 4.
import { agrees, meanAndError } from '../support/harness.js';
import { distanceToExact, exactPoints } from './mixture.js';
import { CHAINS, DIMENSIONS, evaluations, METHODS, publishedRate } from './published.js';
import { CHUNKS, chunkLength, figureChains, mixtureRun } from './runs.js';

const legend = { legend: true, domain: Object.keys(METHODS) };

/** Gives the figures, for `writePictures`. */
export async function reproduceTables(harness) {
  const { quick, cell, section } = harness;
  const [dimensions, chainCounts] = quick ? [[2], [10]] : [DIMENSIONS, CHAINS];
  const methods = quick ? ['Linear-PT', '5-Diff-GePT'] : Object.keys(METHODS);
  const [chunk, middle] = [chunkLength(quick), figureChains(quick)];
  const run = mixtureRun.bind(null, harness);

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
        marginBottom: 50,
        x: { label: null, tickRotate: -25, domain: [...new Set(rows.map(({ method }) => method))] },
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
      const estimate = learned.rate / exact.rate;
      // As if trips came at random; they are more regular than that.
      const standardError = estimate * Math.sqrt(1 / learned.roundTrips + 1 / exact.roundTrips);
      return exact.rate > 0.005 && { ours: { estimate, standardError }, holds: estimate >= 0.9 };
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
      marginLeft: 50,
      y: { type: 'log', label, grid: true, domain: [4e-5, 0.3], ticks: [1e-4, 1e-3, 1e-2, 0.1], tickFormat: '~g' },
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
    const rows = await eachCell(
      async (method, dim, chains) => {
        const { distances } = await run(method, dim, chains);
        return { ours: meanAndError(distances), values: distances };
      },
      [middle],
    );
    for (const dim of dimensions) {
      const values = await cell(`W2, exact draws, GMM-${dim}`, () =>
        Array.from({ length: CHUNKS }, (_, n) => distanceToExact(exactPoints(dim, chunk, CHUNKS + n), n)),
      );
      rows.push({ label: `GMM-${dim}, exact draws`, dim, method: 'exact', ours: meanAndError(values), values });
    }
    const dots = (some) => some.flatMap(({ method, values }) => values.map((distance) => ({ method, distance })));
    byDimension('Figure 4: W2 distance', rows, (some) => [['dot', dots(some), { x: 'method', y: 'distance' }]], 'W2');
    return rows;
  });

  return figures;
}
