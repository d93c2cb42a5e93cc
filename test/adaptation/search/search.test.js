// The search for modes, on targets that have misled it.
import { expect, test } from 'vitest';
import { relabellings } from '../../../src/adaptation/search/relabellings.ts';
import { polish } from '../../../src/adaptation/search/search.ts';
import { openWasm } from '../../../src/compiler/backends/wasm/index.ts';
import { Evaluator } from '../../../src/engines/evaluator.ts';
import { hostRandom } from '../../../src/host-random.ts';
import { loadTarget } from '../../../src/io/target-file.ts';
import { defineTarget, normal, simplex } from '../../../src/targets/index.ts';
import { betaBinomial } from '../../support/beta-binomial.js';

async function modesFrom(target, starts) {
  const device = await openWasm({ precision: 'f64', threads: 1 });
  const search = { target, evaluator: await Evaluator.open(device, target), random: hostRandom(1, 'test') };
  const steps = polish(
    search,
    [],
    starts.map((x) => Float64Array.from(x)),
  );
  for (;;) {
    const { done, value } = await steps.next();
    if (!done) continue;
    await device.dispose();
    return value;
  }
}

const modeAt = (...x) => {
  const gaussian = { shift: Float64Array.from(x), factor: new Float64Array(x.length).fill(0.01) };
  return { peak: gaussian, gaussian };
};
const imagesOf = (target, modes) => relabellings(target, modes).map((x) => [...x]);

test('labels are exchanged in every parameter at once', () => {
  const target = defineTarget({
    parameters: { mu: normal(0, 1, { shape: [2, 2] }), sd: normal(0, 1, { shape: [2] }), w: simplex(2) },
    logLikelihood: ({ mu }) => mu.sum(),
  });
  expect(imagesOf(target, [modeAt(1, 2, 3, 4, 5, 6, 7)])).toEqual([[4, 3, 2, 1, 6, 5, 7]]);
});

test('a plain density is relabelled as its modes show', () => {
  const target = defineTarget({ dim: 4, logDensity: (x) => x.sum() });
  expect(imagesOf(target, [modeAt(1, 2, 3, 9), modeAt(2, 3, 1, 9)])).toContainEqual([3, 1, 2, 9]);
  expect(imagesOf(target, [modeAt(1, 2, 3, 9), modeAt(2, 3, 1, 8)])).toEqual([]);
});

test('one mode of three sinusoids leads to all six', async () => {
  const { target } = await loadTarget('examples/sinusoids.js', { data: 'examples/data/signal.csv' });
  const frequencies = [0.07, 0.19, 0.33].map((frequency) => Math.log(frequency / (0.5 - frequency)));
  const modes = await modesFrom(target, [[...frequencies, 1.4, -0.4, 0.4, -0.6, -0.9, 0.6, -0.4]]);
  expect(modes).toHaveLength(6);
  for (const { logDensity } of modes) expect(logDensity).toBeCloseTo(modes[0].logDensity, 2);
});

test('a peak that rounding makes is no mode', async () => {
  const farOut = [40, 42, 44, 46].flatMap((a) => [30, 40, 45].map((b) => [a, b]));
  const [heaviest] = await modesFrom(betaBinomial(), [[0, 0], ...farOut]);
  expect(Math.max(...heaviest.peak.shift)).toBeLessThan(5);
});
