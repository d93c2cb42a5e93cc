// Which covariates matter? gept sample examples/variable-selection.js --data examples/data/covariates.csv
import { defineBlackBox } from 'gept';
import { logEvidence } from './linear-evidence.js';

const INCLUSION = 0.2;

// A state says which covariates are in. Their coefficients are normal(0, 1), and the noise has sd 1.
export default ({ y, ...covariates }) => {
  const columns = Object.values(covariates);
  return defineBlackBox({
    draw: (random) => columns.map(() => random.uniform() < INCLUSION),
    logPrior: (included) => included.reduce((sum, isIn) => sum + Math.log(isIn ? INCLUSION : 1 - INCLUSION), 0),
    logLikelihood: (included) =>
      logEvidence(
        columns.filter((_, j) => included[j]),
        [y],
        1,
        1,
      ),
    moves: [
      function flip(included, { random }) {
        const j = random.integer(included.length);
        return { proposal: included.with(j, !included[j]) };
      },
      function trade(included, { random }) {
        const [i, j] = [random.integer(included.length), random.integer(included.length)];
        return included[i] === included[j] ? null : { proposal: included.with(i, included[j]).with(j, included[i]) };
      },
    ],
    report: (included) => ({ included, size: included.filter(Boolean).length }),
  });
};
