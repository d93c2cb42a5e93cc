// Runs a kernel's graph on a device and in the float64 interpreter, and compares what the two leave in the buffers.
import { expect } from 'vitest';
import { interpret } from '../../src/compiler/graph/index.ts';

const sizeOf = (shape) => shape.reduce((size, length) => size * length, 1);

/** The buffers after one dispatch, by the interpreter. `contents` gives each buffer's values beforehand. */
export function interpretKernel(graph, contents, { groups, rows, scalars = [] }) {
  const after = Object.fromEntries(Object.entries(contents).map(([name, values]) => [name, Float64Array.from(values)]));
  const clamped = (record, records) => (record > 0 ? Math.min(Math.trunc(record), records - 1) : 0);
  const reader = ({ buffer, layout, shape }, record) => {
    const size = sizeOf(shape);
    const records = contents[buffer].length / size;
    const r = clamped(record, records);
    return Float64Array.from(
      { length: size },
      (_, e) => contents[buffer][layout === 'planar' ? e * records + r : r * size + e],
    );
  };
  const outputs = [
    ...graph.writes.flatMap(({ record, value, when }) => [record, value, when]),
    ...graph.sums.map(({ value }) => value),
  ];
  for (let group = 0; group < groups; group++) {
    for (let row = 0; row < rows; row++) {
      const given = [[graph.group, group], [graph.row, row], ...graph.scalars.map((node, i) => [node, scalars[i]])];
      const values = interpret(outputs, new Map(given.map(([node, value]) => [node, Float64Array.of(value)])), reader);
      for (const { buffer } of graph.writes) {
        const [[record], value, [when]] = values.splice(0, 3);
        const records = contents[buffer].length / value.length;
        if (when !== 0) for (const [e, x] of value.entries()) after[buffer][e * records + clamped(record, records)] = x;
      }
      for (const [i, { buffer, stride, offset }] of graph.sums.entries()) {
        const start = group * stride + offset;
        for (const [e, x] of values[i].entries())
          after[buffer][start + e] = x + (row > 0 ? after[buffer][start + e] : 0);
      }
    }
  }
  return after;
}

/** The same on a device. */
export async function runKernel(device, graph, contents, { groups, rows, scalars = [] }) {
  const buffers = {};
  for (const [name, values] of Object.entries(contents)) {
    buffers[name] = device.buffer(values.length);
    buffers[name].write(values);
  }
  const kernel = (await device.compile(graph)).bind(buffers);
  await device.run([{ kernel, groups, rows, scalars }]);
  const after = {};
  for (const [name, buffer] of Object.entries(buffers)) {
    after[name] = await buffer.read();
    buffer.dispose();
  }
  return after;
}

/** The largest |a − b| / (1 + |b|) between a device's buffers and the interpreter's; ∞ if they differ in NaN or ∞. */
export async function kernelError(device, graph, contents, grid) {
  const [found, expected] = [await runKernel(device, graph, contents, grid), interpretKernel(graph, contents, grid)];
  let worst = 0;
  for (const [name, values] of Object.entries(expected)) {
    for (const [i, b] of values.entries()) {
      if (Object.is(found[name][i], b)) continue;
      const error = Math.abs(found[name][i] - b) / (1 + Math.abs(b));
      worst = Math.max(worst, Number.isNaN(error) ? Infinity : error);
    }
  }
  return worst;
}

/** Runs kernels on a device that may interpret them, and on one that compiles them all. */
export async function expectSameBitsOnceCompiled(open, kernels) {
  const [interpreting, compiling] = [await open(), await open()];
  compiling.stopInterpreting();
  for (const { graph, contents, grid } of kernels) {
    expect(await runKernel(interpreting, graph, contents, grid)).toEqual(
      await runKernel(compiling, graph, contents, grid),
    );
  }
}
