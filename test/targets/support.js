// Evaluates targets and distributions in float64, and finds the reference data.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { constant, defineKernel, grad, hostFunction, RandomStream, seedKey } from '../../src/compiler/index.ts';
import { runKernel } from '../support/kernels.js';

/** The values of a tensor made from constants. */
export const valuesOf = (make) => [...hostFunction(() => [make()], [])()[0]];

/** The values of `fn` at a traced point, which the simplifier cannot see into. */
export const valuesAt = (fn, x) => [...hostFunction((point) => [fn(point)], [[x.length]])(x)[0]];

export const gradientAt = (fn, x) => valuesAt(grad(fn), x);

export function finiteDifferences(fn, x, step = 1e-5) {
  const f = hostFunction((point) => [fn(point)], [[x.length]]);
  return x.map((xi, i) => (f(x.with(i, xi + step))[0][0] - f(x.with(i, xi - step))[0][0]) / (2 * step));
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** How many standard errors the mean of independent values lies from `truth`. */
export function zScore(values, truth) {
  const centre = mean(values);
  return Math.abs(centre - truth) / Math.sqrt(mean(values.map((value) => (value - centre) ** 2)) / values.length);
}

/** Runs `draw(random)`, a vector, in a kernel on `rows` independent streams. Gives one column for each element. */
export async function drawColumns(device, draw, rows) {
  let size;
  const graph = defineKernel({ name: 'draw' }, (item) => {
    const value = draw(RandomStream.of(constant(seedKey(1))).fork(item.row));
    size = value.size;
    item.write('out', item.row, value);
  });
  const { out } = await runKernel(device, graph, { out: new Float64Array(size * rows) }, { groups: 1, rows });
  return Array.from({ length: size }, (_, e) => [...out.subarray(e * rows, (e + 1) * rows)]);
}

export const referencePath = (name) => fileURLToPath(new URL(`../../../shared/data/${name}`, import.meta.url));

export const readReference = (name) => JSON.parse(readFileSync(referencePath(name), 'utf8'));

/** In CI the tests that need the reference data run regardless, and so fail without it. */
export const lacksReferences = !process.env.CI && !existsSync(referencePath('gmm40.json'));
if (lacksReferences) process.stderr.write('\nSKIPPING the tests that read ../shared/data, which is absent.\n');

/** The JavaScript examples of a page. */
export const codeBlocks = (page) =>
  [...readFileSync(page, 'utf8').matchAll(/^```js\n(.*?)^```/gms)].map(([, code]) => code);

/** The values of `fn`, a vector, at each of `points`, from a kernel. */
export async function onDevice(device, fn, points) {
  const [rows, dim] = [points.length, points[0].length];
  let size;
  const graph = defineKernel({ name: 'values' }, (item) => {
    const value = fn(item.read('points', item.row, [dim]));
    size = value.size;
    item.write('out', item.row, value);
  });
  const planar = Float64Array.from({ length: rows * dim }, (_, i) => points[i % rows][Math.floor(i / rows)]);
  const contents = { points: planar, out: new Float64Array(size * rows) };
  const { out } = await runKernel(device, graph, contents, { groups: 1, rows });
  return points.map((_, row) => Array.from({ length: size }, (_, e) => out[e * rows + row]));
}
