// Every shape of kernel on one driver, against the graph's float64 interpreter.
import { expect, onTestFinished, test } from 'vitest';
import { kernelError } from '../../../support/kernels.js';
import { everyShape } from './kernels.js';

const TOLERANCES = { f32: 1e-4, f64: 1e-11 };

/** `check` may look at the device afterwards. */
export function testEveryShape(open, precision, firstSeed, check) {
  test.each(everyShape(firstSeed))(`%s agrees with the interpreter in ${precision}`, async (_, limits, make) => {
    const device = await open({ precision, limits });
    onTestFinished(() => device.dispose());
    const { graph, contents, grid } = make();
    expect(await kernelError(device, graph, contents, grid)).toBeLessThan(TOLERANCES[precision]);
    check?.(device);
  });
}
