// The experiments of Latz, Madrigal-Cianci, Nobile and Tempone (2021), with their ladders and random walks. Their
// baseline tries every pair in turn; ours is even/odd. The Poisson and acoustic problems cannot be run as printed.
import { constant } from 'gept';
import { agrees, meanAndError } from './support/harness.js';
import { EXCHANGES, hostRandom, pathOf, range, runLadder, within } from './support/ladders.js';

const quarterCircle = {
  dim: 2,
  bounds: [0, 1],
  potential: () => (x) => x.square().sum().sub(0.64).square().mul(1e4),
  temperatures: [5000, 292.4, 17.1, 1],
  steps: [0.65, 0.31, 0.09, 0.022],
  aloneStep: 0.022,
  mean: 0.509288,
  runs: 400,
  published: { alone: 0.00253, pt: 0.00024, psdpt: 0.00027, ugpt: 0.00016, wgpt: 0.00015 },
  bar: (error, { alone }) => error <= 0.00025 && error <= alone / 10,
};

/** The misfit of a source at θ, for θ from −5 to 5 in thousandths. The paper's scale needs the time step, 0.005. */
function waveMisfits() {
  const pulse = Float64Array.from({ length: 30_001 }, (_, i) =>
    [-0.5, 0, 0.5].reduce((sum, centre) => sum + Math.exp(-100 * ((i - 15_000) / 1000 - centre) ** 2), 0),
  );
  const places = range(11).flatMap((x) => range(1000).map((t) => [1000 * (x - 5), 5 * t]));
  const [left, right] = [-1, 1].map((sign) => Int32Array.from(places, ([x, t]) => 15_000 + x + sign * t));
  const wave = (i, source) => (pulse[left[i] - source] + pulse[right[i] - source]) / 2;
  const data = Float64Array.from(places, (_, i) => (wave(i, -3000) + wave(i, 3000)) / 2);
  return range(10_001).map((k) => {
    let squares = 0;
    for (let i = 0; i < data.length; i++) squares += (data[i] - wave(i, k - 5000)) ** 2;
    return (0.005 * squares) / (2 * 11 * 0.01 ** 2);
  });
}

let misfits;

const waveSource = {
  dim: 1,
  bounds: [-5, 5],
  potential() {
    misfits ??= waveMisfits();
    return (x) => {
      const place = x.sum().add(5).mul(1000);
      const [below, above] = [0, 1].map((shift) => constant(misfits).gather(place.floor().add(shift).toInt()));
      return above.sub(below).mul(place.sub(place.floor())).add(below);
    };
  },
  temperatures: [625, 125, 25, 5, 1],
  steps: [2, 0.5, 0.1, 0.05, 0.02],
  aloneStep: 0.5,
  mean: 0,
  absoluteMean: 3.0024,
  runs: 400,
  published: { alone: 9.367, pt: 0.0368, psdpt: 0.217, ugpt: 0.0303, wgpt: 0.0252 },
  bar: (error, { alone, psdpt }) => error <= 0.045 && error <= alone / 200 && error < psdpt,
};

/** A lone chain gets as many moves as a whole ladder. The first fifth of each run is dropped. */
async function errorOf(problem, method, quick) {
  const { dim, bounds, temperatures, mean } = problem;
  const potential = problem.potential();
  const runs = quick ? 32 : problem.runs;
  const length = (quick ? 2500 : 25_000) * (method === 'alone' ? temperatures.length : 1);
  const scans = 0.8 * length;
  const random = hostRandom(1, 'starts');
  const [means, absolutes] = [new Float64Array(runs), new Float64Array(runs)];
  await runLadder({
    dim,
    path: pathOf((x, s) => within(x, bounds, potential(x).mul(s).neg())),
    schedule: method === 'alone' ? [1] : temperatures.map((temperature) => 1 / temperature),
    steps: method === 'alone' ? [problem.aloneStep] : problem.steps,
    exchange: EXCHANGES[method],
    start: () => range(dim).map(() => bounds[0] + (bounds[1] - bounds[0]) * random.uniform()),
    runs,
    burn: length - scans,
    scans,
    onDraw(run, x, weight) {
      means[run] += (weight * x[0]) / scans;
      absolutes[run] += (weight * Math.abs(x[0])) / scans;
    },
  });
  return { squared: meanAndError(means.map((value) => (value - mean) ** 2)), absolute: meanAndError(absolutes) };
}

export default async function reproduce({ quick, cell, section }) {
  const problems = { 'A. Quarter circle (Table 2)': quarterCircle, 'B. Wave source (Table 6)': waveSource };
  for (const [title, problem] of Object.entries(problems)) {
    await section(`${title}: mean squared error of the mean`, async () => {
      const found = {};
      for (const method in problem.published)
        found[method] = await cell(`${title}, ${method}`, () => errorOf(problem, method, quick));
      const others = { alone: found.alone.squared.estimate, psdpt: found.psdpt.squared.estimate };
      const rows = Object.entries(problem.published).map(([method, published]) => ({
        label: method === 'alone' ? 'random walk' : method,
        ours: found[method].squared,
        published,
        holds: method.endsWith('gpt') ? problem.bar(found[method].squared.estimate, others) : undefined,
      }));
      const [ours, published] = [found.wgpt.absolute, problem.absoluteMean];
      return published
        ? [...rows, { label: 'wgpt, E|θ| (by quadrature)', ours, published, holds: agrees(ours, published, 5e-4) }]
        : rows;
    });
  }
}
