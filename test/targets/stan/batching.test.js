// Random programs of loops, branches and indexed assignments: the batched graph against the same code run on numbers.
import seedrandom from 'seedrandom';
import { expect, test } from 'vitest';
import { logDensityOnHost } from '../../../src/targets/target.ts';
import { finiteDifferences, gradientAt } from '../support.js';
import { reportAt, targetOf } from './support.js';

const N = 14;

function randomBody(random) {
  const below = (n) => Math.floor(random() * n);
  const oneOf = (...makers) => makers[below(makers.length)]();
  const index = (loops, i = loops[below(loops.length)] ?? '1') =>
    oneOf(
      () => i,
      () => i,
      () => `max(${i} - ${1 + below(3)}, 1)`,
      () => `g[${i}]`,
      () => `N + 1 - ${i}`,
      () => `${1 + below(N)}`,
    );
  const place = (loops) =>
    oneOf(
      () => 's',
      () => `u[${index(loops)}]`,
      () => `v[${index(loops)}]`,
      () => `M[${index(loops)}, ${index(loops)}]`,
    );
  const value = (loops, depth = 2, inner = () => value(loops, depth - 1)) =>
    depth === 0
      ? oneOf(
          () => place(loops),
          () => place(loops),
          () => `x[${index(loops)}]`,
          () => `y[${index(loops)}]`,
        )
      : oneOf(
          inner,
          () => `sin(${inner()} + ${inner()})`,
          () => `0.3 * ${inner()} * cos(${inner()})`,
          () => `0.1 * sum(u[1:${index(loops)}])`,
          () => `0.2 * log_sum_exp(M[${index(loops)}])`,
          () => `softmax(v[1:3] * ${inner()})[2]`,
        );
  function statement(loops, depth) {
    const block = (inside) =>
      `{ ${Array.from({ length: 1 + below(3) }, () => statement(inside, depth + 1)).join(' ')} }`;
    const name = `i${loops.length}`;
    const loop = () =>
      `for (${name} in ${oneOf(
        () => '1:N',
        () => '2:3',
        () => `1:${index(loops)}`,
      )}) ${block([...loops, name])}`;
    if (depth === 0) return loop();
    const simple = [
      () => `${place(loops)} = ${value(loops)};`,
      () => `${place(loops)} += 0.1 * sin(${value(loops)});`,
      () => `total += ${value(loops)};`,
    ];
    if (depth > 2) return oneOf(...simple);
    const condition = () =>
      oneOf(
        () => `y[${index(loops)}] > 0`,
        () => `x[${index(loops)}] > 0.2`,
      );
    return oneOf(
      ...simple,
      ...(loops.length < 2 ? [loop] : []),
      () => `if (${condition()}) ${block(loops)} else ${block(loops)}`,
      () => `if (${condition()}) ${below(3) ? 'continue' : 'break'};`,
    );
  }
  return `real total = 0; real s = x[1]; vector[N] u = x; vector[N] v = y; matrix[N, N] M = x * y';
    ${statement([], 0)}
    ${statement([], 0)}
    return total + s + dot_product(u, y) + sum(sin(v)) + y' * M * y;`;
}

const SEEDS = Number(process.env.GEPT_TEST_PROGRAMS ?? 12);

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))('program %i', async (seed) => {
  const random = seedrandom(`program ${seed}`);
  const [y, point] = [0, 1].map(() => Array.from({ length: N }, () => 2 * random() - 0.8));
  const g = y.map(() => 1 + Math.floor(N * random() ** 2));
  const target = await targetOf(
    `functions { real f(vector x, vector y, array[] int g, int N) { ${randomBody(random)} } }
    data { int N; vector[N] y; array[N] int g; vector[N] point; }
    transformed data { real onNumbers = f(point, y, g, N); }
    parameters { vector[N] x; }
    model { target += f(x, y, g, N); }
    generated quantities { real expected = onNumbers; }`,
    { N, y, g, point },
  );
  expect(logDensityOnHost(target)(point)).toBeCloseTo(reportAt(target, point).expected, 9);
  const [gradient, [slope]] = [
    gradientAt(target.logDensity, point),
    finiteDifferences((t) => target.logDensity(t.mul(y).add(point)), [0]),
  ];
  expect(gradient.reduce((sum, each, i) => sum + each * y[i], 0)).toBeCloseTo(slope, 4);
});
