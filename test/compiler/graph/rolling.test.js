import * as gept from 'gept';
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { backpropagate } from '../../../src/compiler/derivatives/reverse.ts';
import * as graph from '../../../src/compiler/graph/index.ts';
import { deepOrder } from '../../../src/compiler/graph/passes/traverse.ts';
import { rollUp } from '../../../src/compiler/graph/rolling/index.ts';
import {
  constant,
  defineKernel,
  grad,
  hostFunction,
  repeat,
  scan,
  tf,
  trace,
  traceOnce,
} from '../../../src/compiler/index.ts';
import { lower } from '../../../src/compiler/lowering/index.ts';
import { CPU_BACKENDS, eachBackend } from '../../support/backends.js';
import { kernelError } from '../../support/kernels.js';
import { DIM, rowLoops } from '../../support/row-loops.js';

const POINT = Float64Array.from({ length: DIM }, (_, i) => 0.7 * Math.sin(i + 1));

/** The value and the gradient of a function as it was traced and as it was rolled up, and the nodes left. */
function bothWays(fn) {
  const { inputs, outputs } = trace((x) => [fn(x)], [[DIM]]);
  const rolled = rollUp(outputs);
  const [before, after] = [outputs, rolled].map((nodes) => {
    const withGradient = [...nodes, ...backpropagate(nodes, [graph.literal(1)], inputs)];
    return graph.interpret(withGradient, new Map([[inputs[0], POINT]])).flatMap((values) => [...values]);
  });
  return { before, after, size: deepOrder(rolled).length };
}

const near = (values) => values.map((value) => (Number.isFinite(value) ? expect.closeTo(value, 8) : value));

test.each(Object.entries(rowLoops(gept, tf)))('a loop (%s) rolls up, to the same function', (_, make) => {
  const { before, after, size } = bothWays(make(350));
  expect(after).toEqual(near(before));
  expect(size).toBeLessThan(300);
});

test('random loops keep their value and gradient, whether or not they roll up', () => {
  let rolledUp = 0;
  for (let seed = 1; seed <= 25; seed++) {
    const random = seedrandom.alea(seed);
    const pick = (list) => list[Math.floor(list.length * random())];
    const operations = [
      (a, b) => a.add(b),
      (a, b) => a.sub(b),
      (a, b) => a.mul(b).tanh(),
      (a, b) => a.sin().mul(b),
      (a, b) => a.neg().div(tf.square(b).add(1)),
    ];
    const sources = ['own', 'own', 'datum', 'datum', 'group', 'parameter', ...(seed % 2 ? ['previous', 'older'] : [])];
    const body = () => Array.from({ length: 4 }, () => [pick(operations), pick(sources)]);
    const branches = [body(), body()];
    const { before, after, size } = bothWays((x) => {
      const states = [x.gather(0), x.gather(1)];
      let total = constant(0);
      for (let i = 0; i < 150; i++) {
        let own = x.gather(2);
        for (const [operation, source] of branches[seed % 3 === 0 && random() < 0.3 ? 1 : 0]) {
          const [datum, group] = [pick([0, 1, -1, 2, random(), random(), random()]), x.gather(pick([4, 5, 6]))];
          own = operation(
            own,
            { own, datum, group, parameter: x.gather(3), previous: states.at(-1), older: states.at(-2) }[source],
          );
        }
        states.push(own.tanh().mul(0.4));
        total = seed % 5 === 0 && i % 2 ? total.sub(own) : total.add(own);
      }
      return total.add(states.at(-1));
    });
    expect(after, `seed ${seed}`).toEqual(near(before));
    rolledUp += Number(size < 400);
  }
  expect(rolledUp).toBeGreaterThan(15);
});

test("one branch's NaN does not reach the rows of the other", () => {
  const { before, after, size } = bothWays((x) => {
    const mean = (i) =>
      x
        .gather(0)
        .mul(i % 2 ? i : -i)
        .add(1e-3);
    const terms = Array.from({ length: 200 }, (_, i) => (i % 2 ? mean(i).sqrt() : mean(i).square()));
    return tf.stack(terms).logSumExp();
  });
  expect([before.every(Number.isFinite), size < 100]).toEqual([true, true]);
  expect(after).toEqual(near(before));
});

const smoothed = (ys, options) => (x) => scan((h, y) => h.mul(x.sigmoid()).add(y).tanh(), x, ys, options).sum();
const series = (n) => Array.from({ length: n }, (_, i) => Math.sin(i * i) / 50);

test.each([false, true])('a scan in blocks (reversed: %s) equals the same steps in short scans', (reverse) => {
  const ys = series(499);
  const step = (x) => (h, y) => h.add(x.mul(h.cos()).mul(y));
  const parts = [ys.slice(0, 250), ys.slice(250)];
  const [whole, inParts] = [[ys], reverse ? parts.reverse() : parts].map((pieces) => {
    const f = (x) =>
      pieces
        .reduce((h, piece) => scan(step(x), h, piece, { reverse }), x)
        .square()
        .sum();
    return hostFunction((x) => [f(x), grad(f)(x)], [[DIM]])(POINT).flatMap((values) => [...values]);
  });
  expect(whole).toEqual(near(inParts));
});

test('a long repeat counts its steps across the blocks', () => {
  const [[total]] = hostFunction(() => [repeat(4999, constant(0), (sum, index) => sum.add(index))], [])();
  expect(total).toBe((4999 * 4998) / 2);
});

const gradientKernel = (f) =>
  defineKernel({ name: 'gradient' }, (item) => item.write('g', item.row, grad(f)(item.read('x', item.row, [DIM]))));

test.each([10_000, 999_983])(
  'the gradient of a scan of %i steps keeps about twice the root of that many carries',
  (n) => {
    const { rows } = lower(gradientKernel(smoothed(series(n))), { precision: 'f32', accumulators: 8 });
    expect(rows.scratch).toBeLessThan(3.2 * Math.sqrt(n) * DIM);
  },
);

eachBackend((_, open) => {
  test.each(['groups', 'kalman', 'scan'])('the compiled gradient (%s) agrees with the interpreter', async (name) => {
    const f = name === 'scan' ? smoothed(series(499)) : traceOnce(rowLoops(gept, tf)[name](300), [[DIM]]);
    const contents = { x: POINT, g: new Float64Array(DIM) };
    const device = await open({ precision: 'f64' });
    expect(await kernelError(device, gradientKernel(f), contents, { groups: 1, rows: 1, scalars: [] })).toBeLessThan(
      1e-9,
    );
  });
}, CPU_BACKENDS);
