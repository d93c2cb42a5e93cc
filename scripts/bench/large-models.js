// The rows for whole default jobs with many rows or many dimensions, on two threads from an empty cache.
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { hasConverged } from '../../dist/diagnostics/draw-warnings.js';
import { seededRandom } from '../problems/families.js';
import { inProject, once, sample, temporary } from './commands.js';

const PREDICTORS = 20;

function logisticData(rows) {
  const random = seededRandom('logistic', rows);
  const slopes = random.normals(PREDICTORS).map((slope) => slope / 2);
  // A part that all the predictors of a row share makes them correlated.
  const x = Array.from({ length: rows }, () => {
    const [shared, ...own] = random.normals(PREDICTORS + 1);
    return own.map((value) => Number((value + shared).toFixed(4)));
  });
  const logOdds = (row) => row.reduce((sum, value, j) => sum + value * slopes[j], 0);
  return { x, y: x.map((row) => Number(random.between(0, 1) < 1 / (1 + Math.exp(-logOdds(row))))) };
}

/** A job that has not converged fails its row. */
function wholeJob(target, makeData) {
  const data = once(() => temporary('data.json', JSON.stringify(makeData())));
  return () => {
    const memory = temporary('memory.txt');
    const env = {
      NODE_OPTIONS: `--import ${pathToFileURL(inProject('scripts/bench/peak-memory.js'))}`,
      PEAK_MEMORY_FILE: memory,
    };
    const options = { data: data(), threads: 2, cache: temporary('cache'), env };
    const { seconds, parameters } = sample(inProject(`scripts/bench/targets/${target}.js`), options);
    if (!hasConverged(parameters)) throw new Error('The job did not converge.');
    return { seconds: seconds.command, megabytes: Number(readFileSync(memory, 'utf8')) };
  };
}

function rowsOf(name, work, seconds, jobOfSize, size) {
  const [ours, smaller] = [jobOfSize(size), jobOfSize(size / 10)];
  const shared = { work, ours, slow: true };
  return [
    {
      ...shared,
      name: `${name}-time`,
      against: `${seconds} s`,
      unit: 's',
      key: 'seconds',
      theirs: () => ({ seconds }),
      atMost: 1,
    },
    {
      ...shared,
      name: `${name}-memory`,
      against: 'a tenth of the size',
      unit: 'MB',
      key: 'megabytes',
      theirs: smaller,
      atMost: 10,
    },
  ];
}

export const largeModels = [
  ...rowsOf(
    'large-logistic',
    'a logistic regression, 200,000 rows of 20',
    60,
    (rows) => wholeJob('logistic', () => logisticData(rows)),
    200_000,
  ),
  ...rowsOf(
    'large-gaussian',
    'a correlated Gaussian in 5,000 dimensions',
    120,
    (dim) => wholeJob('correlated', () => ({ dim })),
    5000,
  ),
];
