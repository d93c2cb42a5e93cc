// Log densities and gradients: against CmdStan's, which `scripts/stan/densities.js --record` stored, and against the
// same program run on plain numbers.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { digestOf, errorsOf, inStanOrder, pointOf } from '../../../scripts/stan/probes.js';
import { FIXTURES, ownProblems, posteriordb, readJson } from '../../../scripts/stan/problems.js';
import { stridesOf } from '../../../src/compiler/graph/index.ts';
import * as compiler from '../../../src/compiler/index.ts';
import { nested } from '../../../src/io/data/dataset.ts';
import { readStanFile, stanTarget } from '../../../src/io/stan-file.ts';
import { layOut } from '../../../src/targets/parameters.ts';
import { readData } from '../../../src/targets/stan/data.ts';
import { recordModel } from '../../../src/targets/stan/model.ts';
import { finiteDifferences, gradientAt, lacksReferences, valuesAt } from '../support.js';

const recorded = readJson(join(FIXTURES, 'cmdstan.json'));

describe.skipIf(lacksReferences)('as in CmdStan:', () => {
  const problems = [...ownProblems(), ...posteriordb()];

  test.each(Object.keys(recorded))('%s', async (name) => {
    const { file, data } = problems.find((problem) => problem.name === name);
    const { program } = await readStanFile(file);
    const target = stanTarget(program, data());
    const evaluate = inStanOrder(target, program, compiler);
    const ours = recorded[name].map(({ seed }) => evaluate(pointOf(seed, target.dim)));
    const digests = ours.map(({ logDensity, gradient }) => ({ logDensity, gradient: digestOf(gradient) }));
    const errors = errorsOf(digests, recorded[name]);
    expect(errors.density).toBeLessThan(1e-8);
    expect(errors.gradient).toBeLessThan(1e-8);
  });
});

/** The model's sum with the parameters given as data, so that nothing is recorded or batched. */
function onNumbers(program, data, layout, x) {
  const values = layout.valuesAt(x);
  const given = layout.variables.map(({ name, shape }) => {
    const own = values.splice(
      0,
      shape.reduce((a, b) => a * b, 1),
    );
    return [name, nested((i) => own[i], shape, stridesOf(shape))];
  });
  const asData = { ...program, data: [...program.data, ...program.parameters], parameters: [] };
  return recordModel(readData(asData, { ...data, ...Object.fromEntries(given) })).recording.tape.constantTerm;
}

test.each(ownProblems())('as on plain numbers: $name', async ({ file, data }) => {
  const { program } = await readStanFile(file);
  const target = stanTarget(program, data());
  const layout = layOut(target.declared.parameters);
  const [x, direction] = [0, 1].map((seed) => pointOf(seed, target.dim));
  const [[logDensity], [logJacobian]] = [target.logDensity, layout.logPrior].map((fn) => valuesAt(fn, x));
  expect((onNumbers(program, data(), layout, x) + logJacobian) / logDensity).toBeCloseTo(1, 9);
  const slope = gradientAt(target.logDensity, x).reduce((sum, each, i) => sum + each * direction[i], 0);
  const [expected] = finiteDifferences((t) => target.logDensity(t.mul(direction).add(x)), [0], 1e-6);
  expect(slope / expected).toBeCloseTo(1, 4);
});
