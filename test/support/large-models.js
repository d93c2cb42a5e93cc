// Gradients of models with much data or many dimensions, as kernels. Their sizes leave idle lanes and a last, short chunk.
import seedrandom from 'seedrandom';
import { constant, defineKernel, RandomStream, repeat, seedKey, tf, valueAndGrad } from '../../src/compiler/index.ts';

const random = seedrandom('large models');
const numbers = (length) => Float64Array.from({ length }, () => Math.fround(2 * random() - 1));
const data = (...shape) => constant(numbers(shape.reduce((a, b) => a * b)), shape);
const indices = (length, groupOf) =>
  tf.tensor1d(
    Array.from({ length }, (_, i) => Math.floor(groupOf(i))),
    'int32',
  );
const bernoulli = (logit, y) => logit.mul(y).sub(logit.softplus()).sum();

/** Each gives the dimension and the log density. */
export const MODELS = {
  logistic: (rows, columns) => [columns, (x) => bernoulli(tf.dot(data(rows, columns), x), data(rows))],
  /** Each person answers each question in turn. */
  responses: (people, questions) => [
    people + 2 * questions,
    (x) => {
      const rows = people * questions;
      const [person, question] = [indices(rows, (i) => i / questions), indices(rows, (i) => i % questions)];
      const [ability, slope, difficulty] = tf.split(x, [people, questions, questions]);
      return bernoulli(ability.gather(person).sub(difficulty.gather(question)).mul(slope.gather(question)), data(rows));
    },
  ],
  /** Neighbours are drawn at random. */
  field: (sites, edges) => [
    sites,
    (x) => {
      const [from, to] = [0, 1].map(() => x.gather(indices(edges, () => sites * random())));
      return from.sub(to).square().sum().mul(-0.5).sub(x.exp().sum());
    },
  ],
  mixture: (rows, components) => [
    components,
    (x) =>
      tf
        .concat([data(rows, 1).sub(x).square().neg(), data(rows, 1)], 1)
        .logSumExp(1)
        .sum(),
  ],
  autoregression: (dim) => [
    dim,
    (x) =>
      x
        .slice(1)
        .sub(x.slice(0, dim - 1).mul(0.9))
        .square()
        .sum()
        .mul(-0.5),
  ],
  /** Correlated along a few directions. */
  factors: (dim, rank) => [
    dim,
    (x) => tf.dot(data(rank, dim), x).square().sum().div(dim).add(x.square().sum()).mul(-0.5),
  ],
};

/** A kernel that takes small leapfrog steps from each row's x with a random momentum, its buffers, and a grid. */
export function trajectoryKernel([dim, logDensity], { rows = 3, steps = 2 } = {}) {
  const graph = defineKernel({ name: 'trajectory' }, (item) => {
    const momentum = RandomStream.of(constant(seedKey(1)))
      .fork(item.row)
      .normal([dim]);
    const start = [item.read('x', item.row, [dim]), momentum, tf.scalar(0)];
    const [end, , height] = repeat(steps, start, ([x, p]) => {
      const { value, grad } = valueAndGrad(logDensity)(x);
      const kicked = p.add(grad.mul(0.01));
      return [x.add(kicked.mul(0.01)), kicked, value];
    });
    item.write('x', item.row, end);
    item.write('height', item.row, height);
  });
  return { graph, contents: { x: numbers(rows * dim), height: numbers(rows) }, grid: { groups: 1, rows } };
}
