// A problem as a target. `gept` is the package's public interface, from whichever checkout is under test.
import { logFactors, logSumExp, logTermsOf } from './mixture.js';
import { shapeOf } from './shapes.js';

function definition({ uniform }, { dim, box }, logDensity) {
  if (!box) return { dim, logDensity };
  return { parameters: { x: uniform(box.low, box.high, { shape: [dim] }) }, logLikelihood: ({ x }) => logDensity(x) };
}

export function compiledTarget(gept, problem) {
  const { constant, defineTarget } = gept;
  const { dim, components } = problem;
  const rows = components.flatMap((each) => each.rows);
  const columns = rows[0].map((_, j) => rows.map((row) => row[j]));
  const offsets = components.map(({ mean, rows }) =>
    rows.map((row) => row.reduce((sum, value, j) => sum + value * mean[j], 0)),
  );
  const logDensity = (x) => {
    const turned = problem.isAligned ? x : x.reshape([1, dim]).matMul(constant(columns)).reshape([-1, dim]);
    const z = turned.sub(constant(offsets));
    return shapeOf(problem.shape)
      .traced(z)
      .add(constant(logFactors(problem)))
      .logSumExp();
  };
  return defineTarget(definition(gept, problem, logDensity));
}

export function blackBoxTarget(gept, problem) {
  const logTerms = logTermsOf(problem);
  return gept.defineBlackBox(definition(gept, problem, (x) => logSumExp(logTerms(x))));
}
