// Modes counted from made-up draws, whose shares and mixing are known.
import { defineTarget, dirichlet, normal, periodic } from 'gept';
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { drawWarnings } from '../../src/diagnostics/draw-warnings.ts';
import { summariseDraws } from '../../src/diagnostics/parameters.ts';
import { countSolutions } from '../../src/diagnostics/solutions/index.ts';
import { withSolutions } from '../../src/diagnostics/solutions/results.ts';
import { layOut } from '../../src/targets/parameters.ts';
import { normals, sourceOf } from '../support/synthetic-runs.js';

const plain = (dim) => defineTarget({ dim, logDensity: (x) => x.sum() });

const piece = (centre, weight, sd = 1, logDensity = Math.log(weight) - centre.length * Math.log(sd)) => ({
  gaussian: { shift: Float64Array.from(centre), factor: Float64Array.from(centre).fill(sd) },
  logMass: Math.log(weight),
  logDensity,
});

/** `draw(copy, t)` gives an unconstrained point. By default the search has told all the pieces apart. */
function resultsOf(target, modes, draw, { copies = 16, length = 1000, logWeight, distinct = [...modes.keys()] } = {}) {
  const { valuesAt } = layOut(target.declared.parameters);
  const points = Array.from({ length: copies }, (_, k) => Array.from({ length }, (_, t) => valuesAt(draw(k, t))));
  const columnOf = (read) => points.map((copy) => copy.map(read));
  const columns = Object.fromEntries(target.names.map((name, i) => [name, columnOf((point) => point[i])]));
  const source = sourceOf(columns, logWeight ? { logWeight: columnOf(logWeight) } : {}, target.variables);
  const counted = countSolutions(target, { modes, distinct }, source, 400);
  const results = withSolutions({ logZ: { estimate: 0 }, warnings: [] }, counted);
  const warnings = [...results.warnings, ...drawWarnings(counted.indicators, source)];
  return { ...results, ...counted, source, warnings, codes: warnings.map(({ code }) => code) };
}

/** Draws of the pieces themselves. A copy stays in its piece with probability `stay`. */
function drawsOf(pieces, seed, stay = 0) {
  const [uniform, gauss] = [seedrandom.alea(seed), normals(`${seed} noise`)];
  const total = pieces.reduce((sum, { logMass }) => sum + Math.exp(logMass), 0);
  let current;
  return (_, t) => {
    let left = uniform() * total;
    const reaches = ({ logMass }) => {
      left -= Math.exp(logMass);
      return left < 0;
    };
    if (t === 0 || uniform() >= stay) current = pieces.find(reaches).gaussian;
    return current.shift.map((centre, i) => centre + current.factor[i] * gauss());
  };
}

const TWO = [piece([0, -9, 0], 0.3), piece([0, 9, 0], 0.7)];

test('shares come heaviest first, with errors and an ESS that allow for autocorrelation', () => {
  const { modes, indicators, codes, findings } = resultsOf(plain(3), TWO, drawsOf(TWO, 'two', 0.6));
  const ess = (16000 * 0.4) / 1.6;
  expect(modes.map(({ location }) => location['x[2]'])).toEqual([9, -9]);
  expect(Math.abs(modes[0].share - 0.7)).toBeLessThan(4 * Math.sqrt(0.21 / ess));
  expect(modes[0].standardError / Math.sqrt(0.21 / ess)).toBeCloseTo(1, 0.7);
  expect(indicators[0].essBulk / ess).toBeCloseTo(1, 0.4);
  expect(findings.modes.rows.map((row) => row.at(-1))).toEqual(['x[2] = 9', 'x[2] = -9']);
  expect(codes).toEqual([]);
});

test('a narrow mode keeps its heavy tails from a wide one', () => {
  const [pieces, gauss] = [[piece([0, 0, 0, 0], 0.5, 0.2), piece([30, 0, 0, 0], 0.5, 4)], normals('tails')];
  const draw = (_, t) => {
    const { shift, factor } = pieces[t % 2].gaussian;
    const stretch = Math.sqrt(2 / (gauss() ** 2 + gauss() ** 2));
    return shift.map((centre, i) => centre + factor[i] * stretch * gauss());
  };
  expect(Math.abs(resultsOf(plain(4), pieces, draw).modes[0].share - 0.5)).toBeLessThan(0.01);
});

test('weighted draws count by their weights', () => {
  const logWeight = ([, y]) => (y < 0 ? Math.log(7) : 0);
  const { modes } = resultsOf(plain(3), TWO, drawsOf(TWO, 'weights'), { logWeight });
  expect(modes[0].location['x[2]']).toBe(-9);
  expect(Math.abs(modes[0].share - 0.75)).toBeLessThan(4 * modes[0].standardError);
});

test('copies that seldom change mode are warned of, by the mode', () => {
  const { warnings } = resultsOf(plain(3), TWO, drawsOf(TWO, 'stuck', 0.995));
  expect(warnings.map(({ code }) => code)).toEqual(['copies-disagree', 'low-ess']);
  expect(warnings[0].message).toContain('the share of mode');
});

test('a mode with mass and no draws is warned of, and not listed', () => {
  const { modes, warnings } = resultsOf(plain(3), TWO, drawsOf(TWO.slice(1), 'starved'));
  expect(modes).toHaveLength(1);
  expect(warnings).toEqual([{ code: 'starved-mode', message: expect.stringMatching(/x\[2\] = -9 has 0% .* 30%/) }]);
});

test.each([0, 0.02])('400 modes whose weights fall at a rate of %s raise no false alarm', (rate) => {
  const total = rate ? 1 / -Math.expm1(-rate) : 400;
  const grid = Array.from({ length: 400 }, (_, k) =>
    piece([12 * (k % 20), 12 * Math.floor(k / 20)], Math.exp(-rate * k) / total),
  );
  const { modes, codes, indicators } = resultsOf(plain(2), grid, drawsOf(grid, 'grid', 0.4), { copies: 32 });
  expect(codes).toEqual([]);
  expect(modes.length).toBeGreaterThan(rate ? 300 : 399);
  expect(indicators.length).toBeLessThanOrEqual(50);
});

test('the pieces of a banana, of a ring and of a heavy tail are each listed once, and apart from the others', () => {
  const [uniform, gauss] = [seedrandom.alea('shapes'), normals('curves')];
  const banana = (t, noise = 0) => [3 * t, 4 * t * t + noise];
  const ring = (angle, noise = 0) => [200 + (10 + noise) * Math.cos(angle), (10 + noise) * Math.sin(angle)];
  const cauchy = () => ((scale) => [-500 + gauss() / scale, gauss() / scale])(Math.abs(gauss()) + 0.02);
  const pieces = [
    ...[0, 1, -1, 2, -2, 3].map((t) => piece(banana(t), 0.1 * Math.exp((-t * t) / 2), 1.5)),
    ...[0, 1, 2, 3, 4, 5].map((angle) => piece(ring(angle), 0.05, 2)),
    ...[
      [0, 0, 0.2],
      [4, 1, 0.01],
      [-3, -5, 0.005],
    ].map(([x, y, weight]) => piece([x - 500, y], weight, 2)),
  ];
  const shapes = [() => banana(gauss(), 0.5 * gauss()), () => ring(2 * Math.PI * uniform(), 0.3 * gauss()), cauchy];
  const { modes } = resultsOf(plain(2), pieces, (_, t) => shapes[t % 3]());
  expect(modes.map(({ share }) => share)).toEqual([0, 1, 2].map(() => expect.closeTo(1 / 3, 2)));
});

test.each([
  ['close modes with a saddle between', [piece([-2, 0], 0.5), piece([2, 0], 0.5)], [piece([0, 0], 0.1)]],
  ['a spike on a slab', [piece(new Array(8).fill(0.9), 0.7, 0.3), piece(new Array(8).fill(0), 0.3, 3)], []],
])('%s are two modes', (seed, two, more) => {
  expect(resultsOf(plain(two[0].gaussian.shift.length), [...two, ...more], drawsOf(two, seed)).modes).toHaveLength(2);
});

test.each([
  ['a spike at the centre of a slab is a mode of its own', (u) => (u < 0.5 ? 0.3 : 3), 2],
  ['a range of widths is one mode', (u) => 0.3 * 10 ** u, 1],
])('with one peak, %s', (seed, widthAt, count) => {
  const [uniform, gauss, origin] = [seedrandom.alea(seed), normals('widths'), new Array(6).fill(0)];
  const draw = () => ((width) => origin.map(() => width * gauss()))(widthAt(uniform()));
  const pieces = [piece(origin, 0.5, 0.4), piece(origin, 0.5, 2.5)];
  expect(resultsOf(plain(6), pieces, draw, { distinct: [0], length: 250 }).modes).toHaveLength(count);
});

test.each([
  ['are listed together', 0, 2],
  ['are not, if the likelihood tells the labels apart', 0.1, 12],
])('relabellings %s', (_, tilt, count) => {
  const target = defineTarget({
    parameters: {
      mu: normal(0, 50, { shape: [3] }),
      w: dirichlet([1, 1, 1]),
      phase: periodic(0, 1, { shape: [3] }),
      // It has the labels' length by chance.
      beta: normal(0, 1, { shape: [3] }),
    },
    logLikelihood: ({ mu, w, phase, beta }) =>
      mu
        .mul(w)
        .mul(phase)
        .add(beta.mul([1, 2, 3]))
        .add(mu.mul([tilt, 0, -tilt]))
        .sum(),
  });
  const { unconstrain } = layOut(target.declared.parameters);
  const orders = ['012', '021', '102', '120', '201', '210'];
  const pieces = [20, 30].flatMap((third, solution) =>
    (solution ? orders.toReversed() : orders).map((order) => {
      const ordered = (values) => [...order].map((label) => values[label]);
      const values = [...ordered([0, 10, third]), ...ordered([0.2, 0.3, 0.5]), ...ordered([0.1, 0.9, 0.5]), 1, 2, 3];
      return piece(unconstrain(values), [0.1, 0.4 / 6][solution], 0.05);
    }),
  );
  const { modes, solutions } = resultsOf(target, pieces, drawsOf(pieces, 'labels'), { length: 250 });
  expect(modes).toHaveLength(count);
  if (tilt) return;
  expect(Math.abs(modes[0].share - 0.6)).toBeLessThan(4 * modes[0].standardError);
  expect(solutions.map(({ place }) => place)).toEqual(['mu[3] = 20', 'mu[3] = 30']);
});

test.each([
  [
    'the means of a mixture are relabelled',
    [
      [-9, 9],
      [9, -9],
    ],
    1,
  ],
  [
    'the sites of a lattice are not',
    [
      [9, 9],
      [-9, 9],
      [9, -9],
      [-9, -9],
    ],
    4,
  ],
])('in a model of one array, %s', (seed, centres, count) => {
  const target = defineTarget({
    parameters: { x: normal(0, 9, { shape: [2] }) },
    logLikelihood: ({ x }) => x.square().sum(),
  });
  const pieces = centres.map((centre) => piece(centre, 1 / centres.length));
  expect(resultsOf(target, pieces, drawsOf(pieces, seed), { length: 100 }).modes).toHaveLength(count);
});

test.each([1e-40, 1e40])('modes and summaries are the same in units of %s', (unit) => {
  const scaled = TWO.map(({ gaussian, logMass }) =>
    piece(
      gaussian.shift.map((x) => unit * x),
      Math.exp(logMass),
      unit,
    ),
  );
  const [usual, other] = [TWO, scaled].map((pieces) =>
    resultsOf(plain(3), pieces, drawsOf(pieces, 'units', 0.5), { length: 200 }),
  );
  expect(other.indicators).toEqual(usual.indicators);
  expect(other.solutions[0].place).toBe(`x[2] = ${(9 * unit).toPrecision(1)}`);
  const [row, scaledRow] = [usual, other].map(({ source }) => summariseDraws(source)[1]);
  for (const key of ['mean', 'sd', 'q5', 'mcseMean']) expect(scaledRow[key] / unit).toBeCloseTo(row[key], 9);
  for (const key of ['rhat', 'essBulk', 'essTail']) expect(scaledRow[key] / row[key]).toBeCloseTo(1, 3);
});
