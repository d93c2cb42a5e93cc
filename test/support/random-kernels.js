// Seeded random kernels that use every operation of the graph. Their values stay near 1, and their only jumps are at
// whole numbers that float32 holds exactly, so any backend must agree with the interpreter to within rounding.
import seedrandom from 'seedrandom';
import * as g from '../../src/compiler/graph/index.ts';

const LENGTHS = [1, 2, 2, 3, 3, 4, 5, 7, 13];

class Generator {
  constructor(random, wholes) {
    this.random = random;
    /** Scalars that hold small whole numbers. */
    this.wholes = wholes;
  }

  below = (n) => Math.floor(this.random() * n);
  pick = (list) => list[this.below(list.length)];
  values = (n) => Float64Array.from({ length: n }, () => Math.fround(2 * this.random() - 1));
  shape = (rank = this.below(4)) => g.range(rank).map(() => this.pick(LENGTHS));
  constant = (shape) => g.constantNode(this.values(g.sizeOf(shape)), shape);
  shuffled = (list) =>
    list
      .map((x) => [this.random(), x])
      .sort(([a], [b]) => a - b)
      .map(([, x]) => x);
  /** Recent nodes are likelier, which makes graphs deep. */
  node = (pool) => pool[pool.length - 1 - Math.floor(this.random() ** 2 * pool.length)];

  /** A node of the given shape: one of the pool if there is one, or else one cut or repeated to fit. */
  fit(pool, shape) {
    const size = g.sizeOf(shape);
    const fitting = pool.filter((node) => g.sizeOf(node.shape) === size);
    if (fitting.length > 0 && this.random() < 0.8) return g.reshape(this.node(fitting), shape);
    if (this.random() < 0.3) return this.constant(shape);
    const x = this.node(pool);
    const copies = Math.ceil(size / g.sizeOf(x.shape));
    const long = g.reshape(g.broadcast(x, [copies, ...x.shape]), [copies * g.sizeOf(x.shape)]);
    return g.reshape(g.sliceAxis(long, 0, this.below(long.shape[0] - size + 1), size), shape);
  }

  partner = (pool, x) =>
    this.fit(
      pool,
      x.shape.map((n) => (this.random() < 0.25 ? (n === 1 ? this.pick(LENGTHS) : 1) : n)),
    );

  indices(count, length) {
    const fixed = g.constantNode(
      g.range(count).map(() => this.below(length + 2) - 1),
      [count],
    );
    return this.random() < 0.4 ? fixed : g.add(fixed, this.pick(this.wholes));
  }

  window(shape) {
    const steps = shape.map(() => this.pick([1, 1, 1, 1, 2, -1]));
    const part = shape.map((n, axis) =>
      this.random() < 0.4 ? Math.ceil(n / Math.abs(steps[axis])) : 1 + this.below(Math.ceil(n / Math.abs(steps[axis]))),
    );
    const starts = shape.map((n, axis) => {
      const reach = (part[axis] - 1) * Math.abs(steps[axis]);
      return this.below(n - reach) + (steps[axis] < 0 ? reach : 0);
    });
    return { window: { starts, steps }, part };
  }

  positiveDefinite(pool, n) {
    const a = this.fit(pool, [1, n, 2]);
    const identity = g.constantNode(
      g.range(n * n).map((i) => Number(i % (n + 1) === 0)),
      [n, n],
    );
    return g.add(g.mul(g.reshape(g.matmul(a, g.transposeMatrix(a)), [n, n]), 0.2), identity);
  }

  loop(pool, depth) {
    const isFixed = this.random() < 0.7;
    const count = isFixed ? this.pick([1, 2, 3, 5]) : g.add(this.pick(this.wholes), -1);
    const initial = g.range(1 + this.below(3)).map(() => this.node(pool));
    const sequences = isFixed
      ? g.range(this.below(3)).map(() => this.fit(pool, [count, ...this.shape(this.below(3))]))
      : [];
    const { final, emitted } = g.loop(
      { count, initial, sequences, reversed: this.random() < 0.4 },
      (carries, slices, index) => {
        const inside = [this.node(pool), this.node(pool), g.mul(index, 0.25), ...slices, ...carries];
        new Generator(this.random, [...this.wholes, index]).grow(inside, 5, depth + 1);
        const next = carries.map(({ shape }) => this.fit(inside, shape));
        return { next, emitted: isFixed ? [this.node(inside), this.outer(inside)] : [] };
      },
    );
    const history = isFixed && emitted[0].op === 'loopResult' ? [g.loopResult(emitted[0].inputs[0], 'history', 0)] : [];
    return [...history, ...emitted, ...final];
  }

  /** Like the gradient of a layer's weights. */
  outer(pool, [i, j] = this.shape(2)) {
    const k = this.pick([1, 1, 2]);
    return g.matmul(this.fit(pool, [1, i, k]), this.fit(pool, [1, k, j]));
  }

  /** Each makes new nodes from `x`, whose rank is at least 1, and the pool. */
  steps = [
    (x) =>
      g.apply(this.pick(['neg', 'abs', 'sin', 'cos', 'atan', 'tanh', 'sigmoid', 'softplus', 'erf', 'stopGradient']), x),
    (x) => g.apply(this.pick(['sqrt', 'log', 'log1p']), g.add(g.square(x), 0.5)),
    (x) => g.apply(this.pick(['exp', 'expm1']), g.neg(g.square(x))),
    (x, pool) => g.apply(this.pick(['add', 'sub', 'max', 'min']), x, this.partner(pool, x)),
    (x, pool) => g.apply(this.pick(['add', 'sub', 'mul']), this.partner(pool, x), x),
    (x, pool) => g.div(x, g.add(g.square(this.partner(pool, x)), 1)),
    (x, pool) => g.apply('pow', g.apply('sigmoid', x), g.apply('sigmoid', this.partner(pool, x))),
    (x, pool) => {
      const test = () => g.apply(this.pick(['less', 'lessEqual', 'equal']), this.pick(this.wholes), this.below(4));
      return g.select(g.apply(this.pick(['mul', 'max', 'min']), test(), g.sub(1, test())), x, this.partner(pool, x));
    },
    (x) => g.select(g.apply(this.pick(['isNaN', 'isFinite']), g.apply('log', g.sub(this.pick(this.wholes), 1))), x, 0),
    (x) => g.add(x, g.apply('sin', g.apply(this.pick(['floor', 'round']), g.mul(this.pick(this.wholes), 0.5)))),
    (x) => {
      const key = g.apply('pack', this.pick(this.wholes), 7);
      const counter = g.apply('pack', 3, g.reshape(g.iota(g.sizeOf(x.shape)), x.shape));
      return ['threefry0', 'threefry1'].map((fn) => g.apply('unit', g.apply(fn, key, key, key, counter)));
    },
    (x) => g.reshape(x, this.shuffled(x.shape)),
    (x) => g.transpose(x, this.shuffled(g.range(x.shape.length))),
    (x) => g.broadcast(x, [this.pick([2, 3]), ...x.shape]),
    (x) => {
      const { window, part } = this.window(x.shape);
      return g.slice(x, window, part);
    },
    (x, pool) => {
      const embeds = g.range(1 + this.below(3)).map(() => {
        const { window, part } = this.window(x.shape);
        return g.embed(this.fit(pool, part), window, x.shape);
      });
      return [...embeds, ...(this.random() < 0.3 ? [x] : [])].reduce((a, b) => g.add(a, b));
    },
    (x, pool) => {
      const axis = this.below(x.shape.length);
      return g.concat(this.shuffled([x, this.fit(pool, x.shape.with(axis, this.pick(LENGTHS))), g.neg(x)]), axis);
    },
    (x) => {
      const axes = g.range(x.shape.length).filter(() => this.random() < 0.6);
      const reduced = g.reduce(this.pick(['sum', 'sum', 'max', 'peak']), x, axes);
      return g.mul(reduced, Math.sqrt(g.sizeOf(reduced.shape) / g.sizeOf(x.shape)));
    },
    (x) => g.logSumExp(x, [this.below(x.shape.length)]),
    (x, pool) => {
      const left = g.reshape(x, [g.sizeOf(x.shape.slice(0, -2)), ...g.withRank(x.shape.slice(-2), 2)]);
      const [batch, , k] = left.shape;
      return g.mul(g.matmul(left, this.fit(pool, [batch, k, this.pick(LENGTHS)])), 1 / Math.sqrt(k));
    },
    (x) => g.gather(x, this.indices(this.pick(LENGTHS), x.shape[0])),
    (x) => {
      const length = this.pick(LENGTHS);
      return g.scatterAdd(x, this.indices(x.shape[0], length), length);
    },
    (_, pool) => g.cholesky(this.positiveDefinite(pool, this.pick([1, 2, 5, 9]))),
    (_, pool) => {
      const n = this.pick([1, 2, 5, 18]);
      return g.solveTriangular(
        this.positiveDefinite(pool, n),
        this.fit(pool, [n, this.pick(LENGTHS)]),
        this.random() < 0.5,
      );
    },
    (x, pool, depth) => (depth < 2 ? this.loop(pool, depth) : x),
    (x, pool, depth) => (depth < 1 ? this.loop(pool, depth) : x),
  ];

  grow(pool, count, depth, largest = 400) {
    for (let i = 0; i < count; i++) {
      const x = this.node(pool);
      const made = this.pick(this.steps)(x.shape.length === 0 ? g.reshape(x, [1]) : x, pool, depth);
      for (const node of [made].flat()) {
        if (g.sizeOf(node.shape) <= largest && node.shape.length <= 4)
          pool.push(this.random() < 0.3 ? g.apply('tanh', node) : node);
      }
    }
  }

  /** Like a log likelihood and its gradient: means of work on long data. */
  overLongData(pool) {
    const length = this.pick([257, 288, 2051]);
    const width = this.pick([1, 2, 3]);
    const long = [g.mul(this.constant([length, width]), this.fit(pool, [1, width]))];
    long.push(g.add(g.transposeMatrix(long[0]), this.fit(pool, [])));
    this.grow(long, 6, 2, 10 * length);
    return long.slice(-3).map((node) => {
      const axes = g.range(node.shape.length).filter((axis) => node.shape[axis] > 13);
      return g.mul(g.reduce('sum', node, axes), 1 / g.sizeOf(axes.map((axis) => node.shape[axis])));
    });
  }

  /** Like the gradient of a network's weights: products, some of them stacked or added up by a loop. */
  gradient(pool) {
    const shape = this.shape(2);
    const looped = () => {
      const setup = { count: 3, initial: [this.node(pool), g.filled([1, ...shape], 0)], reversed: this.random() < 0.5 };
      return g.loop(setup, ([state, total]) => {
        const inside = [this.node(pool), state];
        this.grow(inside, 2, 2);
        return {
          next: [this.fit(inside, state.shape), g.add(total, this.outer(inside, shape))],
          emitted: [this.outer(inside, shape)],
        };
      });
    };
    const parts = [
      () => this.node(pool),
      () => g.sub(this.outer(pool, shape), g.mul(this.outer(pool, shape), this.fit(pool, []))),
      () =>
        g.select(this.pick(this.wholes), g.transposeMatrix(g.add(this.outer(pool, shape), this.fit(pool, shape))), 0),
      () => g.add(looped().emitted[0], looped().emitted[0]),
      () => looped().final[1],
    ];
    const flat = g.range(1 + this.below(3)).map(() => this.pick(parts)());
    return g.concat(
      flat.map((node) => g.reshape(node, [g.sizeOf(node.shape)])),
      0,
    );
  }
}

const read = (buffer, layout, record, shape) => g.internedNode({ op: 'read', buffer, layout }, [record], shape, 'real');

/** A kernel of about `steps` operations, the contents of its buffers, and a grid to run it on. */
export function randomKernel(seed, { steps = 20, longData = false, withSums = true } = {}) {
  const [group, row, scalar] = ['group', 'row', 'scalar'].map((name) => g.placeholder(name, []));
  const on = new Generator(seedrandom(`kernel ${seed}`), [group, scalar, g.apply('min', row, 3)]);
  const grid = { groups: on.pick([1, 2, 3]), rows: on.pick([1, 3, 9, 17]), scalars: [on.below(4)] };
  const items = grid.groups * grid.rows;
  const item = g.add(g.mul(group, grid.rows), row);
  const [stateSize, weightShape] = [on.pick([6, 12, 30]), on.shape(2)];
  const state = read('state', 'planar', item, [stateSize]);
  const weights = read('weights', 'packed', on.pick([group, g.literal(0), scalar, row]), weightShape);
  const pool = [on.constant(on.shape()), weights, g.sliceAxis(state, 0, 0, 4), g.reshape(state, [3, stateSize / 3])];
  on.grow(pool, steps, 0);
  if (longData) pool.push(...on.overLongData(pool));

  const rewritten = g.concat(
    [on.fit(pool, [2]), g.sliceAxis(state, 0, 2, 2), g.sliceAxis(state, 0, 0, stateSize - 4)],
    0,
  );
  const results = g.concat(
    [pool.at(-1), on.node(pool), on.node(pool)].map((node) => g.reshape(node, [g.sizeOf(node.shape)])),
    0,
  );
  const writes = [
    { buffer: 'state', record: item, value: rewritten, when: g.apply('less', row, 5) },
    { buffer: 'results', record: g.sub(items - 1, item), value: results, when: g.literal(1) },
  ];
  const contents = {
    state: on.values(items * stateSize),
    weights: on.values(3 * g.sizeOf(weightShape)),
    results: on.values(items * results.shape[0]),
  };
  const buffers = { state: 'planar', weights: 'packed', results: 'planar' };
  const sums = [];
  if (on.random() < 0.5 && withSums) {
    const value = on.gradient(pool);
    sums.push({ buffer: 'totals', stride: value.shape[0] + 3, offset: 2, value });
    contents.totals = on.values(grid.groups * sums[0].stride);
    buffers.totals = 'packed';
  }
  const grouped = sums.length > 0 || on.random() < 0.5;
  return { graph: { name: 'random', group, row, scalars: [scalar], buffers, writes, sums, grouped }, contents, grid };
}
