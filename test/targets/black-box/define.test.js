import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as gept from 'gept';
import { describe, expect, test } from 'vitest';
import { hostFunction, RandomStream } from '../../../src/compiler/index.ts';
import { plainFunction } from '../../../src/targets/black-box/plain-function.ts';
import { errorOf, randomFor } from '../../support/black-boxes.js';
import { gept as command, scratch } from '../../support/command.js';
import { SOUND } from '../../support/invariance.js';

const { defineBlackBox, defineTarget, InputError, normal, RunError } = gept;

describe('a black box has the priors and transforms of a compiled target', () => {
  const parameters = {
    a: normal([0, 1], 2, { shape: [3, 2] }),
    b: gept.gamma(2, 3),
    c: gept.dirichlet([1, 2, 3]),
    d: gept.ordered(3),
    e: gept.interval(-1, 4),
    f: gept.multivariateNormal(
      [0, 1],
      [
        [2, 0.5],
        [0.5, 1],
      ],
    ),
    g: gept.studentT(3, 0, 1),
  };
  const compiled = defineTarget({ parameters, logLikelihood: ({ d }) => d.sum() });
  const box = defineBlackBox({ parameters, logLikelihood: ({ d }) => d[0] + d[1] + d[2] });

  test('at any point', () => {
    const { dim, parts, prior } = compiled;
    const oracle = hostFunction(
      (x) => [compiled.report(x), parts.logPrior(x), parts.logLikelihood(x), prior.logDensity(x)],
      [[dim]],
    );
    const points = fc.array(fc.double({ min: -5, max: 5, noNaN: true }), { minLength: dim, maxLength: dim });
    const agree = (x) => {
      const found = [...box.report(x), box.logPrior(x), box.logLikelihood(x), box.plainPrior.logDensity(x)];
      expect(found).toEqual(oracle(x).flatMap((values) => [...values].map((value) => expect.closeTo(value, 9))));
    };
    fc.assert(fc.property(points, agree), { seed: 1, numRuns: 20 });
    expect(box.names).toEqual(compiled.names);
  });

  test('in its draws', () => {
    const draw = (key) => compiled.prior.sample(RandomStream.of(key));
    const [expected] = hostFunction((key) => [draw(key)], [[4]])([1, 2, 3, 4]);
    expect(plainFunction(draw, 4)([1, 2, 3, 4])).toEqual([...expected].map((value) => expect.closeTo(value, 12)));
  });
});

test('parameters arrive as plain numbers and nested arrays', () => {
  let given;
  const logLikelihood = (values) => {
    given = { ...values };
    return 0;
  };
  defineBlackBox({ parameters: { m: normal(0, 1), A: normal(0, 1, { shape: [2, 2] }) }, logLikelihood }).logLikelihood([
    1, 2, 3, 4, 5,
  ]);
  expect(given).toEqual({
    m: 1,
    A: [
      [2, 3],
      [4, 5],
    ],
  });
});

test("the user's functions cannot change a chain's state", () => {
  const x = [1, 2];
  defineBlackBox({ dim: 2, logDensity: (own) => own.fill(0)[0] }).logLikelihood(x);
  const state = { list: [1], set: new Set([1]) };
  const spoil = (own) => ({ state: [own.list.push(2), own.set.add(2)] });
  defineBlackBox({ draw: () => state, moves: [spoil], logLikelihood: () => 0, report: () => ({ a: 1 }) }).moves[0](
    state,
    {},
  );
  expect([x, state]).toEqual([[1, 2], { list: [1], set: new Set([1]) }]);
});

const model = { parameters: { mu: normal(0, 1) }, logLikelihood: () => 0 };
const custom = { draw: () => 1, moves: [() => null], logLikelihood: () => 0, report: (k) => ({ k }) };

test.each([
  [() => defineBlackBox(3), /takes { dim, logDensity }/],
  [() => defineBlackBox({ dim: 0, logDensity: () => 0 }), /dim must be a whole number/],
  [() => defineBlackBox({ ...model, logLikelyhood: 1 }), /no option "logLikelyhood"/],
  [() => defineBlackBox({ ...model, derived: () => 1 }), /derived must return named numbers/],
  [() => defineBlackBox({ ...model, derived: ({ mu }) => ({ mu }) }), /already a parameter/],
  [() => defineBlackBox({ ...model, derived: async () => ({}) }), /cannot be asynchronous/],
  [
    () => defineBlackBox({ ...model, derived: ({ mu }) => ({ t: mu ? [1, 2] : [1] }) }).report([1]),
    /t must be numbers of shape \[1\]/,
  ],
  [() => defineBlackBox({ ...model, logLikelihood: ({ nu }) => nu }).logLikelihood([0]), /no parameter named "nu"/],
  [
    () => defineBlackBox({ ...model, logLikelihood: () => {} }).logLikelihood([2]),
    /returned undefined at mu = 2; check that it has a return/,
  ],
  [() => defineBlackBox({ parameters: model.parameters, distance: () => 0 }), /tolerance must be/],
  [() => defineBlackBox({ ...custom, moves: [] }), /at least one function/],
  [() => defineBlackBox({ ...custom, draw: () => new (class Tree {})() }), /draw must return plain data/],
  [() => defineBlackBox({ ...custom, moves: [(k) => k] }).moves[0](1, {}), /must return { proposal, logRatio }/],
  [() => defineBlackBox({ ...custom, moves: [(k) => ({ proposal: k })] }).moves[0](1, {}), /a proposal needs logPrior/],
  [
    () => defineBlackBox({ ...custom, moves: [(k) => ({ state: k, logRatio: 0 })] }).moves[0](1, {}),
    /leave out "logRatio"/,
  ],
  [
    () => defineBlackBox({ ...custom, moves: [(list) => void list.push(1)] }).moves[0]([], {}),
    /Move 1 changed its copy of the state but returned nothing/,
  ],
  [
    () =>
      defineBlackBox({ parameters: model.parameters, distance: ({ mu }) => mu, tolerance: 1 }).simulator.distance([-2]),
    /distance must return 0 or more, but returned -2 at mu = -2/,
  ],
  [() => randomFor(0).normal(0, 5), /write mean \+ sd \* random.normal\(\)/],
  [() => randomFor(0).uniform(0, 5), /random.uniform\(\) takes no other arguments/],
  [() => randomFor(0).integer(1, 6), /random.integer\(count\) takes no other arguments/],
  [() => defineBlackBox({ models: [model] }), /two or more/],
  [() => defineBlackBox({ models: [model, { ...model, weight: 0 }] }), /Model 2 must have a weight above 0/],
  [
    () => defineBlackBox({ models: [model, { ...model, parameters: { mu: normal([0, 0], 1) } }] }),
    /mu has shape \[\] in one model/,
  ],
])('mistake %# is explained', (mistake, message) => {
  expect(mistake).toThrow(InputError);
  expect(mistake).toThrow(message);
});

test('an exception names the point, whether it is thrown or promised', async () => {
  const fail = () => {
    throw new RangeError('too stiff');
  };
  const at = async (logLikelihood) => defineBlackBox({ ...model, logLikelihood }).logLikelihood([0.5]);
  for (const error of await Promise.all([fail, async () => fail()].map((fn) => at(fn).catch((thrown) => thrown)))) {
    expect(error).toBeInstanceOf(RunError);
    expect(error.message).toMatch(/logLikelihood failed at mu = 0.5.*RangeError: too stiff\n.*define.test.js/);
  }
});

test("the built command shows the user's frames of an exception, and none of its own", async () => {
  const folder = scratch();
  writeFileSync(
    join(folder, 'stiff.mjs'),
    `import { defineBlackBox } from 'gept';
    function solve() { throw new RangeError('too stiff'); }
    export default defineBlackBox({ dim: 1, logDensity: () => solve() });`,
  );
  const { stderr } = await command(['sample', 'stiff.mjs', '--threads', 1, '--out', 'run'], { cwd: folder });
  expect(stderr.match(/^\s+at .*/gm)).toEqual([2, 3].map((line) => expect.stringContaining(`stiff.mjs:${line}:`)));
});

test('a stream can be handed on as a function', () => {
  const [own, again] = [randomFor(0), randomFor(0)];
  expect([...[7].map(own.uniform), ...Array.from({ length: 1 }, own.normal), ...[9].map(own.integer)]).toEqual([
    again.uniform(),
    again.normal(),
    again.integer(9),
  ]);
});

test('the streams of neighbouring chains have the right moments, and are unrelated', () => {
  const rows = Array.from({ length: 10_000 }, (_, i) => {
    const [own, next, beside] = [randomFor(i), randomFor(i + 1), randomFor(i, 1)];
    const u = own.uniform() - 0.5;
    const products = [own, next, beside].map((other) => u * (other.uniform() - 0.5));
    return [u, u * u - 1 / 12, ...products, own.normal(), own.normal() ** 2 - 1, own.integer(3) - 1];
  });
  expect(Math.max(...rows[0].map((_, j) => errorOf(rows.map((row) => row[j]))))).toBeLessThan(SOUND);
});

test('an asynchronous move that changes its copy and returns nothing is refused too', async () => {
  const { moves } = defineBlackBox({ ...custom, moves: [async (list) => void list.push(1)] });
  await expect(moves[0]([], {})).rejects.toThrow(/changed its copy of the state but returned nothing/);
});
