// Each optimisation of the lowering, by counting what one tile executes. The differential tests check the values.
import { describe, expect, test } from 'vitest';
import {
  constant,
  defineKernel,
  grad,
  RandomStream,
  repeat,
  scan,
  tf,
  valueAndGrad,
} from '../../../src/compiler/index.ts';
import { lower } from '../../../src/compiler/lowering/index.ts';
import { chooseBlock } from '../../../src/compiler/lowering/nests.ts';
import { allStatements } from '../../../src/compiler/lowering/statements.ts';
import { CPU_BACKENDS, eachBackend } from '../../support/backends.js';
import { kernelError } from '../../support/kernels.js';

const MACHINE = { precision: 'f32', accumulators: 8 };

const wave = (length) => Float64Array.from({ length }, (_, i) => Math.fround(Math.sin(i * i)));
const data = (...shape) => constant(wave(shape.reduce((a, b) => a * b)), shape);

/** A kernel that writes `fn` of each row's x. */
const kernelOf = (size, fn) =>
  defineKernel({ name: 'test' }, (item) => item.write('y', item.row, fn(item.read('x', item.row, [size]), item)));

const lowered = (size, fn) => lower(kernelOf(size, fn), MACHINE);

/** How many times a body runs statements of a kind, or instructions of a name. */
function executed(body, name) {
  const each = (statement) => (statement.kind === 'loop' ? statement.count.offset : 1) * executed(statement.body, name);
  return body.reduce((sum, s) => sum + (s.body ? each(s) : Number((s.op ?? s.kind) === name)), 0);
}

const withGradient = (logDensity) => (x) => {
  const { value, grad } = valueAndGrad(logDensity)(x);
  return tf.concat([value.reshape([1]), grad]);
};

describe('fusion', () => {
  test('elementwise work and its sum need no scratch', () => {
    expect(lowered(100, (x) => x.mul(2).exp().add(x).sum()).rows.scratch).toBe(0);
  });

  test('x − means is computed again for the gradient, not kept', () => {
    const mixture = (x) => x.sub(data(40, 50)).square().sum(1).logSumExp();
    expect(lowered(50, withGradient(mixture)).rows.scratch).toBeLessThan(200);
  });

  test('costly work with two users is done once', () => {
    const { rows } = lowered(30, (x) => x.exp().mul(x.exp().sum()));
    expect(executed(rows.body, 'powerOfTwo')).toBe(30);
  });

  test('both normals of a pair come from one run of the generator', () => {
    const rotations = (size) => {
      const { rows } = lowered(1, (_, item) => RandomStream.of(item.readPacked('key', 0, [4])).normal([size]));
      return executed(rows.body, 'rotateLeft');
    };
    expect(rotations(40) - rotations(20)).toBe(10 * 20);
  });

  test('a log sigmoid and its derivative share one exp', () => {
    const { rows } = lowered(20, (x) => x.neg().softplus().add(x.sigmoid()));
    expect(executed(rows.body, 'powerOfTwo')).toBe(20);
  });

  test('a condition stays a mask', () => {
    const { rows } = lowered(1, (x) => tf.where(x.less(1).logicalAnd(x.greater(0)), x, x.neg()));
    expect(executed(rows.body, 'select')).toBe(1);
  });

  test('a reshape of a whole array needs no division', () => {
    const { rows } = lowered(35, (x) =>
      tf
        .matMul(x.reshape([5, 7]), data(7, 7))
        .reshape([35])
        .tanh(),
    );
    expect(executed(rows.body, 'quotient')).toBe(0);
  });
});

describe('register blocking', () => {
  test('a layer loads each input once for many outputs, and each weight once', () => {
    const { rows } = lowered(64, (x) => tf.matMul(x.reshape([1, 64]), data(64, 64)));
    expect(executed(rows.body, 'loadShared')).toBe(64 * 64);
    expect(executed(rows.body, 'load')).toBeLessThanOrEqual((64 * 64) / 8 + 64);
  });

  test('blocks divide the array where they can, and fit the registers', () => {
    expect(chooseBlock([40, 1], 12)).toEqual([10, 1]);
    expect(chooseBlock([5, 60, 60], 12).toSorted()).toEqual([1, 3, 4]);
  });
});

describe('memory', () => {
  test('arrays that are done with give up their scratch', () => {
    const normalised = (x) => x.exp().div(x.exp().sum());
    const scratch = (times) => lowered(50, (x) => Array.from({ length: times }).reduce(normalised, x)).rows.scratch;
    expect(scratch(10)).toBe(scratch(3));
  });

  test('the gradient of overlapping slices is added up in one array', () => {
    const windows = (x) => tf.addN(Array.from({ length: 60 }, (_, i) => x.slice(i, 3).square().sum().sqrt()));
    const { rows } = lowered(62, grad(windows));
    expect(rows.scratch).toBeLessThan(5 * 62);
  });

  test('a carry is updated in place', () => {
    const { rows } = lowered(50, (x) => repeat(7, x, (carry) => carry.tanh()));
    expect(executed(rows.body, 'store')).toBe(50 * (1 + 1 + 7));
  });

  test("a scan's weights are read where they lie", () => {
    const layers = (x, item) => scan((h, w) => tf.dot(w, h).tanh(), x, item.readPacked('weights', 0, [20, 16, 16]));
    expect(lowered(16, layers).rows.scratch).toBeLessThanOrEqual(3 * 16);
  });

  test('the unchanged part of a record is neither read nor written', () => {
    const graph = defineKernel({ name: 'test' }, (item) => {
      const [head, tail] = tf.split(item.read('x', item.row, [30]), [2, 28]);
      item.write('x', item.row, tf.concat([head.exp(), tail]));
    });
    const { body } = lower(graph, MACHINE).rows;
    expect([executed(body, 'loadRecord'), executed(body, 'storeRecord')]).toEqual([2, 2]);
  });

  test('the code does not depend on what was traced before', () => {
    const terms = (item) =>
      [(x) => x.exp().sum(), (x) => x.sin().sum()].map((fn) => () => fn(item.readPacked('w', item.row, [9])));
    const body = (first) => (x, item) => {
      terms(item)[first]();
      return terms(item).reduce((total, term) => total.mul(term()), x);
    };
    expect(lowered(1, body(0)).rows).toEqual(lowered(1, body(1)).rows);
  });

  test('new data of the same shape gives the same code', () => {
    const [a, b] = [1, 2].map((scale) => lowered(3, (x) => tf.dot(data(300, 3).mul(scale), x).exp().sum()));
    expect(a.rows).toEqual(b.rows);
    expect(a.constants).not.toEqual(b.constants);
  });
});

describe('long data', () => {
  const regression = (rows) => (beta) => tf.dot(data(rows, 4), beta).sub(data(rows)).square().sum();
  const mixture = (rows) => (means) => data(rows, 1).sub(means).square().neg().logSumExp(1).sum();

  test.each([regression, mixture])('scratch and code do not grow with the rows (%#)', (model) => {
    const [short, long] = [960, 96_000].map((rows) => lowered(4, withGradient(model(rows))).rows);
    expect(long.scratch).toBe(short.scratch);
    expect(long.body.length).toBe(short.body.length);
  });

  eachBackend((_, open) => {
    test('a float32 sum of 200,000 terms is right to its last digits', async () => {
      const graph = kernelOf(1, (x) => data(200_000).add(x).square().sum());
      const error = await kernelError(await open(), graph, { x: [0.5, 3], y: [0, 0] }, { groups: 1, rows: 2 });
      expect(error).toBeLessThan(2 ** -22);
    });
  }, CPU_BACKENDS);
});

describe('sums over rows', () => {
  const factors = (shape, loss) => {
    const graph = defineKernel({ name: 'test' }, (item) => {
      const x = item.read('x', item.row, [32]);
      item.sum('gradient', grad((weights) => loss(weights, x))(item.readPacked('weights', 0, shape)));
    });
    const { rows, sums } = lower(graph, MACHINE);
    expect(rows.scratch).toBeLessThan(32 * 32);
    return sums.factors;
  };

  test("a layer's gradient is kept as two vectors, which serve its bias too", () => {
    const layer = (weights, x) => {
      const [matrix, bias] = tf.split(weights, [32 * 32, 32]);
      return tf
        .matMul(x.reshape([1, 32]), matrix.reshape([32, 32]))
        .add(bias)
        .tanh()
        .sum();
    };
    expect(factors([33 * 32], layer)).toBeLessThan(2 * 32 + 4);
  });

  test("so is each layer's in a scan", () => {
    const layers = (weights, x) => scan((h, w) => tf.dot(w, h).tanh(), x, weights).sum();
    expect(factors([5, 32, 32], layers)).toBeLessThan(5 * 2 * 32 + 4);
  });

  test('and that of weights which every step shares', () => {
    const recurrent = (w, x) => repeat(5, x, (h) => tf.dot(w, h).tanh()).sum();
    expect(factors([32, 32], recurrent)).toBeLessThan(5 * 2 * 32 + 4);
  });
});

describe('independent loops', () => {
  const loopsOf = (size, fn) => [...allStatements(lowered(size, fn).rows.body)].filter(({ kind }) => kind === 'loop');
  const reducersOf = (loops) => new Set(loops.flatMap((loop) => loop.independent.totals.map(({ reducer }) => reducer)));

  test('sweeps are marked, with the totals that they share', () => {
    expect(reducersOf(loopsOf(100, (x) => x.exp()))).toEqual(new Set());
    expect(reducersOf(loopsOf(100, (x) => x.exp().sum().add(x.max())))).toEqual(new Set(['sum', 'max']));
  });

  test('the steps of a recurrence are not, nor are updates that may go to one entry', () => {
    const ordered = (fn) => loopsOf(100, fn).flatMap((loop) => (loop.independent ? [] : [loop.count.offset]));
    expect(ordered((x) => repeat(7, x, (h) => h.tanh()))).toEqual([7]);
    expect(ordered(grad((x) => tf.gather(x, [3, 9, 3, 70, 9]).exp().sum()))).toEqual([5]);
  });
});
