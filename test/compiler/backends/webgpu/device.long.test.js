import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { checkArithmetic } from '../../../../src/compiler/backends/gpu/self-check.ts';
import { openWebgpu } from '../../../../src/compiler/backends/webgpu/index.ts';
import { constant, defineKernel, RandomStream, seedKey, tf } from '../../../../src/compiler/index.ts';
import { RunError } from '../../../../src/errors.ts';
import { hasWebgpu, trafficOf } from '../../../support/webgpu.js';

const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((device) => device.dispose())));

async function open(limits) {
  opened.push(await openWebgpu({ precision: 'f32', limits }));
  return opened.at(-1);
}

function filled(device, values) {
  const buffer = device.buffer(values.length);
  buffer.write(values);
  return buffer;
}

const waves = (length) => Array.from({ length }, (_, i) => Math.sin(i * i));

const counting = () =>
  defineKernel({ name: 'count', scalars: ['step'] }, (item) => {
    item.write('counts', item.row, item.read('counts', item.row, []).add(item.scalars.step));
  });

/** One noisy layer for each group, with its weights' gradient: it has state, scratch, factors and sums. */
async function runLayer(device, { groups = 3, rows = 150, size = 12 } = {}) {
  const graph = defineKernel({ name: 'layer', grouped: true }, (item) => {
    const record = item.group.mul(rows).add(item.row);
    const noise = RandomStream.of(constant(seedKey(1)))
      .fork(record)
      .normal([size]);
    const x = item.read('state', record, [size]).add(noise);
    const y = item.readPacked('weights', item.group, [size, size]).dot(x).tanh();
    item.write('state', record, y);
    item.sum('gradient', tf.outerProduct(y, x));
  });
  const state = filled(device, waves(groups * rows * size));
  const weights = filled(device, waves(groups * size * size));
  const gradient = device.buffer(groups * size * size);
  const dispatch = {
    kernel: (await device.compile(graph)).bind({ state, weights, gradient }),
    groups,
    rows,
    scalars: [],
  };
  const traffic = await trafficOf(device, () => device.run([dispatch, dispatch]));
  return { state: await state.read(), gradient: await gradient.read(), traffic };
}

it('has no float64', async () => {
  await expect(openWebgpu({ precision: 'f64' })).rejects.toThrow(/no float64.*--precision f32/);
});

describe.runIf(await hasWebgpu())('webgpu', () => {
  it('is refused to auto if its adapter is software', async ({ skip }) => {
    skip(!(await open()).adapter.software);
    await expect(openWebgpu({ precision: 'f32', hardwareOnly: true })).rejects.toThrow('software adapter');
  });

  it('keeps buffers apart and starts them at zero, as pages grow, split and are reused', async () => {
    const device = await open({ bindingBytes: 1024 });
    const steps = fc.array(fc.record({ length: fc.nat(700), offset: fc.nat(700), free: fc.boolean() }), {
      maxLength: 8,
    });
    const property = fc.asyncProperty(steps, async (steps) => {
      const live = [];
      for (const [i, { length, offset, free }] of steps.entries()) {
        if (free) live.shift()?.buffer.dispose();
        const expected = Float64Array.from({ length }, (_, at) => (at < offset ? 0 : 1000 * i + at));
        const buffer = device.buffer(length);
        if (offset < length) buffer.write(expected.subarray(offset), offset);
        live.push({ buffer, expected });
      }
      for (const { buffer, expected } of live) expect(await buffer.read()).toEqual(expected);
      for (const { buffer } of live) buffer.dispose();
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('runs a kernel that has more buffers than there are bindings', async () => {
    const device = await open();
    const names = Array.from({ length: 40 }, (_, i) => `term${i}`);
    const graph = defineKernel({ name: 'wide' }, (item) => {
      item.write('total', 0, tf.addN(names.map((name) => item.readPacked(name, 0, []))));
    });
    const total = device.buffer(1);
    const terms = Object.fromEntries(names.map((name, i) => [name, filled(device, [i])]));
    await device.run([
      { kernel: (await device.compile(graph)).bind({ ...terms, total }), groups: 1, rows: 1, scalars: [] },
    ]);
    expect([...(await total.read())]).toEqual([780]);
  });

  it.each([
    [{}, 1],
    [{ submissionCost: 1 }, 3000],
  ])(
    'with the limits %o, runs 3000 dispatches in %i submissions and reads nothing back',
    async (limits, submissions) => {
      const device = await open(limits);
      const counts = device.buffer(2);
      const kernel = (await device.compile(counting())).bind({ counts });
      const dispatches = Array.from({ length: 3000 }, (_, i) => ({ kernel, groups: 1, rows: 2, scalars: [i] }));
      const traffic = await trafficOf(device, () => device.run(dispatches));
      expect(traffic).toEqual({ dispatches: 3000, submissions, readBacks: 0 });
      expect([...(await counts.read())]).toEqual([4_498_500, 4_498_500]);
    },
  );

  it.each([
    ['the default count of workgroups', {}, 65_535 * 64 + 5],
    ['the watchdog', { submissionCost: 1 }, 9000],
  ])('splits a dispatch that exceeds %s', async (_, limits, rows) => {
    const device = await open(limits);
    const counts = device.buffer(rows);
    const dispatch = { kernel: (await device.compile(counting())).bind({ counts }), groups: 1, rows, scalars: [1] };
    expect((await trafficOf(device, () => device.run([dispatch]))).dispatches).toBe(2);
    expect((await counts.read()).every((count) => count === 1)).toBe(true);
  });

  it('gives the same results when buffers, scratch, factors and dispatches are split', async () => {
    const whole = await runLayer(await open());
    expect(whole.traffic.dispatches).toBe(4);
    for (const limits of [{ workgroups: 1 }, { privateBytes: 0 }, { bindingBytes: 20_000 }]) {
      const split = await runLayer(await open(limits));
      if (limits.privateBytes !== 0) expect(split.traffic.dispatches).toBeGreaterThan(4);
      expect(split.state).toEqual(whole.state);
      expect(split.gradient).toEqual(whole.gradient);
    }
    // Here the rows of one group are summed in parts, which rounds differently.
    const parts = await runLayer(await open({ bindingBytes: 6000, privateBytes: 0 }));
    expect(parts.state).toEqual(whole.state);
    for (const [i, sum] of whole.gradient.entries()) expect(parts.gradient[i]).toBeCloseTo(sum, 3);
  });

  it('says what does not fit', async () => {
    await expect(runLayer(await open({ bindingBytes: 2048 }))).rejects.toThrow(/does not fit.*fewer --copies/);
    await expect(runLayer(await open({ bindingBytes: 4096, bindings: 7 }))).rejects.toThrow(
      /does not fit.*fewer --copies/,
    );
    await expect(runLayer(await open({ itemCost: 100 }))).rejects.toThrow(/reset the GPU.*--backend native/);
    const narrow = await open({ bindingBytes: 512, privateBytes: 0, bindings: 1000 });
    await expect(runLayer(narrow, { groups: 1, rows: 1, size: 100 })).rejects.toThrow(/working memory/);
  });

  it('reports a lost device, from then on', async () => {
    const device = await open();
    const counts = device.buffer(1);
    const kernel = (await device.compile(counting())).bind({ counts });
    device.driver.session.gpu.destroy();
    await expect(device.run([{ kernel, groups: 1, rows: 1, scalars: [1] }])).rejects.toThrow(/GPU was lost.*Resume/);
    await expect(counts.read()).rejects.toThrow(RunError);
  });

  it('reports a failed allocation in place of its zeros', async () => {
    const device = await open();
    const { gpu } = device.driver.session;
    const pop = gpu.popErrorScope.bind(gpu);
    Object.defineProperty(gpu, 'popErrorScope', {
      value: vi.fn(pop).mockImplementationOnce(() => pop().then(() => ({ message: 'Allocation failed.' }))),
    });
    await expect(device.buffer(1000).read()).rejects.toThrow(/out of memory.*fewer --copies/);
  });

  it('reports work that the driver refuses', async () => {
    const device = await open({ bindingBytes: 2 ** 30 });
    await expect(device.buffer(2 ** 26 + 1).read()).rejects.toThrow(/refused its work.*exceeds/);
  });

  it('refuses a GPU whose arithmetic loses NaN', async () => {
    const device = await open();
    const buffer = device.buffer.bind(device);
    device.buffer = (length) => {
      const results = buffer(length);
      const read = results.read.bind(results);
      return Object.assign(results, { read: async () => (await read()).map((x) => (Number.isNaN(x) ? 0 : x)) });
    };
    await expect(checkArithmetic(device)).rejects.toThrow('gives 0 for add(0, NaN), not NaN');
  });

  it('compares and chooses as IEEE 754 does, at zeros, infinities and NaN', async () => {
    const edges = [0, -0, 1, -1, 2 ** -126, -(2 ** 127), Infinity, -Infinity, NaN];
    const pairs = edges.flatMap((a) => edges.map((b) => [a, b]));
    const cases = [
      [tf.less, (a, b) => a < b],
      [tf.lessEqual, (a, b) => a <= b],
      [tf.equal, (a, b) => a === b],
      [tf.maximum, Math.max],
      [tf.minimum, Math.min],
      [(a) => a.greater(-Infinity), (a) => a > -Infinity],
      [(a, b) => tf.where(a.isFinite(), b, constant(NaN)), (a, b) => (Number.isFinite(a) ? b : NaN)],
      [
        (a) =>
          a
            .sqrt()
            .mul(constant(2 ** 63))
            .round(),
        (a) => Math.sqrt(a) * 2 ** 63,
      ],
    ];
    const graph = defineKernel({ name: 'edges' }, (item) => {
      const [a, b] = item.readPacked('pairs', item.row, [2]).unstack();
      item.write('results', item.row, tf.stack(cases.map(([op]) => op(a, b).cast('float32'))));
    });
    const device = await open();
    const results = device.buffer(cases.length * pairs.length);
    const kernel = (await device.compile(graph)).bind({ pairs: filled(device, pairs.flat()), results });
    await device.run([{ kernel, groups: 1, rows: pairs.length, scalars: [] }]);
    // Adding 0 forgets the sign of a zero, which WGSL need not keep.
    const expected = cases.flatMap(([, exact]) => pairs.map(([a, b]) => exact(a, b) + 0));
    expect([...(await results.read())].map((x) => x + 0)).toEqual(expected);
  });
});
