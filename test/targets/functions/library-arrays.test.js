// The library's densities and functions of arrays against SciPy (scripts/record-library-arrays.py).
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { constant, hostFunction, nodeOf, tensorOf, valueAndGrad } from '../../../src/compiler/index.ts';
import { stanDistributions } from '../../../src/targets/distributions/stan-names.ts';
import { stanArrayFunctions } from '../../../src/targets/functions/stan-names.ts';
import { valuesOf } from '../support.js';

const CASES = JSON.parse(readFileSync(new URL('../../fixtures/library-arrays.json', import.meta.url), 'utf8'));

function call(name, tensors) {
  const nodes = tensors.map(nodeOf);
  const ranks = String(tensors.map(({ rank }) => rank));
  const overload = stanArrayFunctions[name]?.find((each) => String(each.ranks) === ranks);
  return tensorOf(overload ? overload.apply(...nodes) : stanDistributions[name].logProb(nodes[0], nodes.slice(1)));
}

test.each(CASES)('%s has its known value, of data and of parameters, and a true gradient', (name, args, known) => {
  // Each argument that is not whole is moved in proportion to itself, symmetrically, unless it must sum to 1.
  const moves = (arg) => [arg].flat(3).some((x) => x % 1 !== 0) && name !== 'categorical';
  const moved = (arg, i, t) => {
    const x = constant(arg);
    return moves(arg) ? x.add(x.mul(x.add(i).sin()).mul(t)) : x;
  };
  const at = (t) =>
    call(
      name,
      args.map((arg, i) => moved(arg, i, t)),
    );
  const score = (t) => at(t).sin().sum();
  const run = hostFunction((t) => [at(t), ...Object.values(valueAndGrad(score)(t))], [[]]);
  const [traced, , [slope]] = run([0]);
  for (const found of [
    [...traced],
    valuesOf(() =>
      call(
        name,
        args.map((arg) => constant(arg)),
      ),
    ),
  ]) {
    expect(found).toEqual([known].flat(2).map((value) => expect.closeTo(value, 9 - Math.log10(1 + Math.abs(value)))));
  }
  const difference = (run([1e-8])[1][0] - run([-1e-8])[1][0]) / 2e-8;
  expect(Math.abs(slope - difference)).toBeLessThan(1e-4 * (1 + Math.abs(slope)));
});
