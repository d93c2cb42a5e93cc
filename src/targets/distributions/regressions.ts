/** Stan's generalised linear models. Each row of x is one observation's predictors. */
import * as graph from '../../compiler/graph/index.js';
import { add, mul, type Node } from '../../compiler/graph/index.js';
import { InputError } from '../../errors.js';
import { lastOf, perVector, sumLast } from '../vectors.js';
import { categoricalLogit, cutpoints, orderedLogistic } from './categorical.js';
import { bernoulliLogit, binomialLogit, negBinomial2Log, poissonLog } from './discrete.js';
import { counts, matricesOf, positives, reals, vectorsOf } from './domains.js';
import { reparameterised } from './family.js';
import type { Given } from './law.js';
import { normal } from './real-line.js';

const vectors = vectorsOf(reals);
const linear = { x: vectors, alpha: reals, beta: vectors };

function weighted(x: Node, beta: Node): Node {
  const [predictors, weights] = [x, beta].map(({ shape }) => lastOf(shape));
  if (predictors === weights) return sumLast(mul(x, beta));
  throw new InputError(`A row of x has ${predictors} predictors, but beta has ${weights} coefficients.`);
}

const predictor = ({ x, alpha, beta }: Given<keyof typeof linear>): Node => add(weighted(x, beta), alpha);

export const normalIdGlm = reparameterised(normal, 'normalIdGlm', { ...linear, sd: positives }, (given) => [
  predictor(given),
  given.sd,
]);

export const bernoulliLogitGlm = reparameterised(bernoulliLogit, 'bernoulliLogitGlm', linear, (given) => [
  predictor(given),
]);

export const binomialLogitGlm = reparameterised(
  binomialLogit,
  'binomialLogitGlm',
  { n: counts, ...linear },
  (given) => [given.n, predictor(given)],
);

export const poissonLogGlm = reparameterised(poissonLog, 'poissonLogGlm', linear, (given) => [predictor(given)]);

export const negBinomial2LogGlm = reparameterised(
  negBinomial2Log,
  'negBinomial2LogGlm',
  { ...linear, phi: positives },
  (given) => [predictor(given), given.phi],
);

export const orderedLogisticGlm = reparameterised(
  orderedLogistic,
  'orderedLogisticGlm',
  { x: vectors, beta: vectors, cutpoints },
  ({ x, beta, cutpoints }) => [weighted(x, beta), cutpoints],
);

export const categoricalLogitGlm = reparameterised(
  categoricalLogit,
  'categoricalLogitGlm',
  { x: vectors, alpha: vectors, beta: matricesOf(reals) },
  ({ x, alpha, beta }) => [add(weighted(graph.transposeMatrix(perVector(x)), graph.transposeMatrix(beta)), alpha)],
);
