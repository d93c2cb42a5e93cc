/**
 * Checks that a GPU's arithmetic makes and passes on NaN and infinity. Rejections rest on that, and WGSL and some
 * OpenCL devices do not promise it, so a device that differs is refused.
 */
import { RunError } from '../../../errors.js';
import { scalarOps } from '../../graph/scalar-ops.js';
import type { Index, Program, Statement } from '../../lowering/program.js';
import { GpuDevice } from './device.js';
import type { GpuDriver } from './driver.js';
import { REAL_ARRAYS } from './memory.js';
import { threadForEachItem } from './shapes.js';

const OPS = ['add', 'sub', 'mul', 'div'] as const;
const OPERANDS = [0, 3, -6, 2 ** 100, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, Number.NaN];
const PAIRS = OPERANDS.flatMap((a) => OPERANDS.map((b) => [a, b]));

const at = (offset: number): Index => ({ offset, terms: [] });
const [ROW, ACTIVE, PAIR, RESULTS, A, B, FIRST_RESULT] = [0, 1, 2, 3, 4, 5, 6];

/** Each row applies every operation to its pair. It is written out, as a graph would be simplified. */
const program: Omit<Program, 'precision'> = {
  name: 'the check of arithmetic',
  buffers: [{ name: 'results', written: true }],
  constants: Float64Array.from(PAIRS.flat()),
  grouped: false,
  lanes: 'items',
  cost: 32,
  rows: {
    scratch: 0,
    body: [
      { id: ROW, kind: 'row' },
      { id: ACTIVE, kind: 'active' },
      { id: PAIR, kind: 'address', buffer: 1, layout: 'packed', size: 2, record: ROW },
      { id: RESULTS, kind: 'address', buffer: 0, layout: 'planar', size: OPS.length, record: ROW },
      { id: A, kind: 'loadRecord', address: PAIR, element: at(0) },
      { id: B, kind: 'loadRecord', address: PAIR, element: at(1) },
      ...OPS.flatMap((op, i): Statement[] => [
        { id: FIRST_RESULT + i, kind: 'instruction', op, operands: [A, B] },
        { kind: 'storeRecord', address: RESULTS, element: at(i), value: FIRST_RESULT + i, when: ACTIVE },
      ]),
    ],
  },
};

const agree = (found: number, expected: number): boolean =>
  Number.isFinite(expected) ? Math.abs(found - expected) <= 1e-6 * Math.abs(expected) : Object.is(found, expected);

/** A device over `driver`, which is closed if it fails the check. */
export async function openGpu(driver: GpuDriver): Promise<GpuDevice> {
  try {
    const device = new GpuDevice(driver);
    await checkArithmetic(device);
    return device;
  } catch (error) {
    await driver.close();
    throw error;
  }
}

export async function checkArithmetic(device: GpuDevice): Promise<void> {
  const results = device.buffer(OPS.length * PAIRS.length);
  const usual = threadForEachItem({ ...program, precision: device.precision }, device.driver.limits);
  const kernel = (await device.compileShapes({ usual })).bind({ results });
  await device.run([{ kernel, groups: 1, rows: PAIRS.length, scalars: [] }]);
  const values = await results.read();
  results.dispose();
  for (const [i, found] of values.entries()) {
    const op = OPS[Math.floor(i / PAIRS.length)];
    const [a, b] = PAIRS[i % PAIRS.length];
    const [expected] = REAL_ARRAYS[device.precision].of(scalarOps[op](a, b));
    if (agree(found, expected)) continue;
    throw new RunError(
      `The GPU (${device.adapter.name}) gives ${found} for ${op}(${a}, ${b}), not ${expected}, so its draws could ` +
        'not be trusted. Update the graphics driver, or use --backend native.',
    );
  }
}
