/** The doctor's test of a device: a small piece of each thing that sampling and training ask of it. */
import type { Device, DeviceBuffer, Dispatch, Kernel } from '../compiler/backends/device.js';
import {
  constant,
  defineKernel,
  grad,
  hostFunction,
  RandomStream,
  repeat,
  seedKey,
  type Tensor,
  tf,
} from '../compiler/index.js';

const DIM = 10;
const MODES = 40;
const LEAPFROGS = 8;
const STEP_SIZE = 0.1;
/** Odd, so that the last tile of rows has idle lanes. */
const CHECKED_ROWS = 37;
const TIMING_SECONDS = 0.3;

const scattered = (count: number): number[] => Array.from({ length: count }, (_, i) => 2 * Math.sin(i * i));

/** A trajectory from x with random momentum; then whether the logs of 1, 0 and −1 are finite and are NaN. */
function step(x: Tensor, row: Tensor): Tensor[] {
  const means = constant(scattered(MODES * DIM), [MODES, DIM]);
  const force = grad((at) => (at as Tensor).sub(means).square().sum(1).mul(-0.5).logSumExp());
  const momentum = RandomStream.of(constant(seedKey('doctor')))
    .fork(row)
    .normal([DIM]);
  const [end] = repeat(LEAPFROGS, [x, momentum], ([position, velocity]: Tensor[]) => {
    const kicked = velocity.add((force(position) as Tensor).mul(STEP_SIZE));
    return [position.add(kicked.mul(STEP_SIZE)), kicked];
  }) as Tensor[];
  const log = tf.sub(1, row.mod(3)).log();
  return [end, log.isFinite().cast('float32').sub(log.isNaN().cast('float32'))];
}

function prepare(device: Device, kernel: Kernel, rows: number): [Dispatch, Record<string, DeviceBuffer>] {
  const buffers = { positions: device.buffer(rows * DIM), kinds: device.buffer(rows), total: device.buffer(DIM) };
  buffers.positions.write(scattered(rows * DIM));
  return [{ kernel: kernel.bind(buffers), groups: 1, rows, scalars: [] }, buffers];
}

/** The largest difference from the float64 interpreter, relative to 1 + the value. It is NaN if any result is. */
export async function measureError(device: Device): Promise<number> {
  const graph = defineKernel({ name: 'check' }, (item) => {
    const [end, kind] = step(item.read('positions', item.row, [DIM]), item.row);
    item.write('positions', item.row, end);
    item.write('kinds', item.row, kind);
    item.sum('total', end);
  });
  const [dispatch, buffers] = prepare(device, await device.compile(graph), CHECKED_ROWS);
  const starts = await buffers.positions.read();
  await device.run([dispatch]);
  const [ends, kinds, total] = await Promise.all(Object.values(buffers).map((buffer) => buffer.read()));

  const exactStep = hostFunction(step, [[DIM], []]);
  const exactTotal = new Float64Array(DIM);
  const difference = (found: number, exact: number): number => Math.abs(found - exact) / (1 + Math.abs(exact));
  let error = 0;
  for (let row = 0; row < CHECKED_ROWS; row++) {
    const start = starts.filter((_, at) => at % CHECKED_ROWS === row);
    const [end, [kind]] = exactStep(start, [row]);
    error = Math.max(error, difference(kinds[row], kind));
    for (const [i, exact] of end.entries()) {
      error = Math.max(error, difference(ends[i * CHECKED_ROWS + row], exact));
      exactTotal[i] += exact;
    }
  }
  return Math.max(error, ...exactTotal.map((exact, i) => difference(total[i], exact)));
}

/** Gradients of the log density a second, with enough rows to fill the device. */
export async function measureSpeed(device: Device): Promise<number> {
  const graph = defineKernel({ name: 'timing' }, (item) => {
    item.write('positions', item.row, step(item.read('positions', item.row, [DIM]), item.row)[0]);
  });
  const [dispatch] = prepare(device, await device.compile(graph), Math.max(64, device.width * device.threads));
  await device.run([dispatch], { independentRows: true });
  for (let count = 1; ; count *= 2) {
    const start = performance.now();
    await device.run(Array(count).fill(dispatch), { independentRows: true });
    const seconds = (performance.now() - start) / 1000;
    if (seconds > TIMING_SECONDS) return (count * dispatch.rows * LEAPFROGS) / seconds;
  }
}
