/** Loads exports as a user would, and compares them with the sampler's own kernels in float64. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ort from 'onnxruntime-web';
import { expect } from 'vitest';
import { openWasm } from '../../../src/compiler/backends/wasm/index.js';
import { defineKernel, tf, valueAndGrad } from '../../../src/compiler/index.js';
import { realNvp } from '../../../src/networks/realnvp.js';
import { layoutOf } from '../../../src/networks/weights.js';
import { standardise } from '../../../src/references/coordinates.js';
import { swapKinds } from '../../../src/swaps/kinds.js';
import { learnedParts } from '../../adaptation/training/untrained.js';
import { expectClose } from '../../compiler/backends/tfjs/kernels.js';

const mapValues = (record, fn) => Object.fromEntries(Object.entries(record).map(([name, value]) => [name, fn(value)]));

/** Gives a function from nested arrays by name to flat outputs by name. */
export async function loadExport(format, folder, name) {
  if (format === 'onnx') {
    const session = await ort.InferenceSession.create(join(folder, `${name}.onnx`), { intraOpNumThreads: 1 });
    const feed = (values) => new ort.Tensor('float32', [values].flat(3), tf.tensor(values).shape);
    return async (inputs) => mapValues(await session.run(mapValues(inputs, feed)), ({ data }) => data);
  }
  const [json, weights] = ['model.json', 'weights.bin'].map((file) => readFileSync(join(folder, name, file)));
  const model = tf.loadGraphModelSync([JSON.parse(json), Uint8Array.from(weights).buffer]);
  return async (inputs) =>
    mapValues(model.predict(mapValues(inputs, (values) => tf.tensor(values))), (y) => y.dataSync());
}

/** `compute(item, record)` for each of `records`, with the buffers that `inputs` fill. */
async function onSampler(inputs, records, compute) {
  const device = await openWasm({ precision: 'f64', threads: 1 });
  let size;
  const graph = defineKernel({ name: 'expected' }, (item) => {
    const result = compute(item, item.readPacked('records', item.row, [records[0].length]));
    size = result.size;
    item.write('out', item.row, result);
  });
  const buffers = mapValues(
    { ...inputs, records: records.flat(), out: new Float64Array(size * records.length) },
    (values) => {
      const buffer = device.buffer(values.length);
      buffer.write(values);
      return buffer;
    },
  );
  await device.run([
    { kernel: (await device.compile(graph)).bind(buffers), groups: 1, rows: records.length, scalars: [] },
  ]);
  const out = await buffers.out.read();
  await device.dispose();
  return records.map((_, row) => Array.from({ length: size }, (_, e) => out[e * records.length + row]));
}

async function expectFlowMatches(format, folder, model, target, x) {
  const flow = realNvp(model.dim, model.architecture);
  const layout = layoutOf(flow.blocks);
  const frame = standardise(target, model.coordinates);
  const pair = model.schedule.length - 2;
  for (const [name, sign] of [
    ['forward', 1],
    ['inverse', -1],
  ]) {
    const expected = await onSampler({ ...frame.inputs, weights: model.weights }, x, (item, point) => {
      const { toTarget, fromTarget } = frame.bind(item);
      const { state, logDet } = flow[name](
        layout.unpack(item.readPacked('weights', pair, [layout.size])),
        fromTarget(point),
      );
      return tf.concat([logDet.mul(sign).expandDims(), toTarget(state)]);
    });
    const { y, logDet } = await (await loadExport(format, folder, name))({ x, pair });
    expectClose(
      logDet,
      expected.map(([first]) => first),
    );
    expectClose(
      y,
      expected.flatMap((row) => row.slice(1)),
    );
  }
}

async function expectEnergyMatches(format, folder, model, target, x) {
  const { path } = learnedParts(target, model, model.weights, 1);
  const s = x.map((_, i) => Math.fround(model.schedule[(i + 1) % model.schedule.length]));
  const records = x.map((point, i) => [s[i], ...point]);
  const expected = await onSampler(path.inputs, records, (item, record) => {
    const { fromTarget, logDeterminant } = standardise(target, model.coordinates).bind(item);
    const level = { s: record.gather(0), rest: tf.sub(1, record.gather(0)) };
    const logDensity = (point) => path.bind(item).logDensity(fromTarget(point), level).sub(logDeterminant);
    const { value, grad } = valueAndGrad(logDensity)(record.slice(1));
    return tf.concat([value.neg().expandDims(), grad]);
  });
  const { energy, score } = await (await loadExport(format, folder, 'energy'))({ x, s });
  expectClose(
    energy,
    expected.map(([first]) => first),
  );
  expectClose(
    score,
    expected.flatMap((row) => row.slice(1)),
  );
}

/** For a kind that exports a function of a point and a number. */
async function expectOwnFunctionMatches(format, folder, model, target, points) {
  const { learning } = swapKinds[model.kind];
  const { name, inputs, compute } = learning.exported(model);
  const [vector, scalar] = Object.keys(inputs);
  const layout = layoutOf(learning.blocks(model));
  const frame = standardise(target, model.coordinates);
  const pair = model.schedule.length - 2;
  const outputs = await (await loadExport(format, folder, name))({
    [vector]: points,
    [scalar]: points.map(() => 1),
    pair,
  });
  expect(Object.keys(outputs)).toHaveLength(2);
  for (const [output, values] of Object.entries(outputs)) {
    const expected = await onSampler({ ...frame.inputs, weights: model.weights }, points, (item, point) => {
      const weights = layout.unpack(item.readPacked('weights', pair, [layout.size]));
      return compute(weights, { [vector]: point, [scalar]: tf.scalar(1) }, frame.bind(item))[output].reshape([-1]);
    });
    expectClose(values, expected.flat());
  }
}

export const expectExportMatches = (format, folder, model, target, points) =>
  (({ flow: expectFlowMatches, diffusion: expectEnergyMatches })[model.kind] ?? expectOwnFunctionMatches)(
    format,
    folder,
    model,
    target,
    points.map((point) => point.map(Math.fround)),
  );
