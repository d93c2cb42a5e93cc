// Kernels that take each of the shapes, with their buffers and grids, as `kernelError` takes them.
import { whileLoop } from '../../../../src/compiler/graph/while.ts';
import { constant, defineKernel, grad, nodeOf, repeat, tensorOf, tf } from '../../../../src/compiler/index.ts';
import { randomKernel } from '../../../support/random-kernels.js';

const waves = (length, size = 1) => Float32Array.from({ length }, (_, i) => size * Math.sin(i * i + length));

/** Gradient ascent on a logistic regression, for a number of steps that differs between chains. */
export function regression({ observations, dim = 3, rows = 3 }) {
  const graph = defineKernel({ name: 'regression' }, (item) => {
    const design = constant(waves(observations * dim)).reshape([observations, dim]);
    const logLikelihood = (beta) => design.dot(beta).softplus().mean().neg();
    const start = item.read('state', item.row, [dim]);
    const end = repeat(item.row.minimum(1).add(1), start, (beta) => beta.add(grad(logLikelihood)(beta)));
    item.write('state', item.row, end);
    item.write('value', item.row, logLikelihood(end).add(design.dot(end).max()));
  });
  return { graph, contents: { state: waves(rows * dim), value: waves(rows) }, grid: { groups: 1, rows } };
}

/** Two layers for each group, and the gradient of their weights. No length is a multiple of a tile's. */
export function network({ inputs = 21, width = 70, groups = 2, rows = 5 } = {}) {
  const size = 2 * inputs * width;
  const graph = defineKernel({ name: 'network', grouped: true }, (item) => {
    const record = item.group.mul(rows).add(item.row);
    const x = item.read('state', record, [inputs]);
    const [first, second] = item.readPacked('weights', item.group, [2, inputs, width]).unstack();
    const hidden = x.dot(first).tanh();
    const y = repeat(item.row.minimum(2), second.dot(hidden), (z) => z.reverse().sub(z.mean()));
    item.write('state', record, y);
    item.sum('gradient', tf.outerProduct(y, hidden));
  });
  const contents = {
    state: waves(groups * rows * inputs),
    weights: waves(groups * size, 0.2),
    gradient: waves(groups * inputs * width),
  };
  return { graph, contents, grid: { groups, rows } };
}

/** The gradient of effects by group, then a loop that shrinks it until it is small, which takes each chain its own time. */
export function hierarchy({ observations = 2500, effects = 40, rows = 3 } = {}) {
  const graph = defineKernel({ name: 'hierarchy' }, (item) => {
    const groupOf = Array.from({ length: observations }, (_, i) => (i * i + i * 3) % effects);
    const logLikelihood = (x) =>
      tf
        .gather(x, groupOf)
        .sub(constant(waves(observations)))
        .square()
        .mean();
    const gradient = grad(logLikelihood)(item.read('state', item.row, [effects])).mul(item.row.add(1).square());
    const isLarge = ([x]) => nodeOf(tensorOf(x).square().sum().sub(0.01));
    const [small] = whileLoop([nodeOf(gradient)], isLarge, ([x]) => [nodeOf(tensorOf(x).reverse().mul(0.6))], 50);
    item.write('state', item.row, tensorOf(small));
  });
  return { graph, contents: { state: waves(rows * effects) }, grid: { groups: 1, rows } };
}

const SMALL_TEAMS = { team: 32, workgroupThreads: 64 };

/** GEPT_TEST_SEEDS asks for more random kernels than CI has time for. */
const seedsFrom = (first) => Array.from({ length: Number(process.env.GEPT_TEST_SEEDS ?? 1) }, (_, i) => first + i);

/** A name, the limits that give the shape, and the kernel. */
export const everyShape = (first) => [
  ['a regression on teams', {}, () => regression({ observations: 3001 })],
  ['a network in tiles', {}, network],
  ['a hierarchy and a while loop on teams', { team: 32 }, hierarchy],
  ['a network on threads, with scratch in the workspace', { team: 1, privateBytes: 0 }, network],
  ...seedsFrom(first).flatMap((seed) => [
    [`kernel ${seed} on threads`, { team: 1 }, () => randomKernel(seed, { steps: 10 })],
    [`kernel ${seed} on teams`, SMALL_TEAMS, () => randomKernel(seed)],
    [`kernel ${seed} with long data on teams`, SMALL_TEAMS, () => randomKernel(seed, { steps: 4, longData: true })],
  ]),
];
