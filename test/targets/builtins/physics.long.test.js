// Whole runs of the built-in particles and fields, against their known answers.
import { defineTarget, grad, sample } from 'gept';
import { expect, test } from 'vitest';
import { createBuiltin, findBuiltin } from '../../../src/targets/builtins/index.ts';

/** In standard errors. `known` may have an error of its own. */
const expectNear = ({ mean, mcseMean }, known, error = 0) =>
  expect(Math.abs(mean - known)).toBeLessThan(4 * Math.hypot(mcseMean, error));

/** Samples a built-in, and checks the virial identity: the mean of x·∇E is the dimension. */
async function sampled(name, { dim, ...options } = {}) {
  const builtin = await createBuiltin(findBuiltin(name), dim);
  const { logDensity, report, symmetry, names } = builtin;
  const derived = (x) => ({
    ...Object.fromEntries(names.slice(builtin.dim).map((own, i) => [own, report(x).gather(builtin.dim + i)])),
    virial: x.dot(grad(logDensity)(x)).neg(),
  });
  const target = defineTarget({ dim: builtin.dim, logDensity, derived, ...symmetry });
  const { summary } = await sample(target, { seed: 1, threads: 1, ...options });
  const quantities = Object.fromEntries(summary.parameters.map((parameter) => [parameter.name, parameter]));
  expectNear(quantities.virial, builtin.dim);
  return { ...summary, ...quantities, logZ: { mean: summary.logZ.estimate, mcseMean: summary.logZ.standardError } };
}

// The known energies are means of published samples.
test('dw4 has its log Z and mean energy, and its orbits are not listed as modes', async () => {
  const { logZ, energy, modes, warnings } = await sampled('dw4');
  expectNear(logZ, 31.506, 0.005);
  expectNear(energy, -22.55, 0.02);
  expect(modes).toHaveLength(1);
  expect(warnings).toEqual([]);
});

test("lj13 has its mean energy, and its shipped model has under half the classic swaps' barrier", async () => {
  const { energy, barrier } = await sampled('lj13', { scans: 500, model: 'lj13-diffusion' });
  expectNear(energy, -43, 0.07);
  expect(barrier).toBeLessThan(3.2);
});

test('phi4 has both its signs, in equal shares', async () => {
  const { magnetisation, modes, warnings } = await sampled('phi4', { dim: 64 });
  expectNear(magnetisation, 0);
  expect(magnetisation.sd).toBeGreaterThan(0.7);
  for (const { share, standardError } of modes.slice(0, 2)) expectNear({ mean: share, mcseMean: standardError }, 0.5);
  expect(warnings).toEqual([]);
});
