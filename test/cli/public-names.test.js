// Programs and scripts are written against these names, so they may be added to, but never taken away.
import * as library from 'gept';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.ts';
import { methods } from '../../src/methods/registry.ts';
import { standIn } from '../support/stand-in-method.js';

const words = (text) => text.trim().split(/\s+/);

const EXPORTS = words(`
  sample train resume exportModel loadRun InputError RunError
  defineSwap defineExplorer defineNetwork checkInvariance
  defineTarget defineBlackBox constant scan cholesky solveTriangular lgamma erfc grad
  real positive periodic interval ordered simplex
  normal halfNormal logNormal studentT cauchy halfCauchy exponential gamma beta uniform dirichlet multivariateNormal
  bernoulli binomial poisson negativeBinomial negativeBinomial2 hmmLogLikelihood transitionMatrix summariseModes
  bernoulliLogit bernoulliLogitGlm betaBinomial betaNegBinomial betaProportion binomialLogit binomialLogitGlm
  categorical categoricalLogit categoricalLogitGlm chiSquare dirichletMultinomial discreteRange doubleExponential
  expModNormal frechet gumbel hypergeometric invChiSquare invGamma invWishart invWishartCholesky lkjCorr
  lkjCorrCholesky logUniform logistic loglogistic lognormal multiGp multiGpCholesky multiNormal
  multiNormalCholesky multiNormalPrec multiStudentT multiStudentTCholesky multinomial multinomialLogit negBinomial
  negBinomial2 negBinomial2Log negBinomial2LogGlm normalIdGlm orderedLogistic orderedLogisticGlm orderedProbit pareto
  paretoType2 poissonLog poissonLogGlm rayleigh scaledInvChiSquare skewDoubleExponential skewNormal stdNormal
  vonMises weibull wishart wishartCholesky wiener poissonBinomial truncated odeint symmetricEigen matrixExp`);

const TRAIN =
  'data dim fix start model draws explorer network steps set chains copies preset max-seconds seed threads backend devices precision out force json';
const SAMPLE = `${TRAIN} method swap scans ess thin`;
const COMMANDS = {
  sample: `${SAMPLE} shard tune-only`,
  train: TRAIN,
  export: 'format out force swap network target data',
  resume:
    'scans ess max-seconds threads backend devices swap explorer network target data shard tune-only out force json',
  summary: 'json',
  report: 'corner',
  compare: 'json',
  submit: `${SAMPLE.replace(/max-seconds|devices/g, '')} shards partition time gpus account mem sbatch wait dry-run`,
  merge: 'threads swap explorer network target data out force json',
  targets: 'json',
  methods: 'json',
  doctor: 'bench threads json',
};

const MOVES = 'explorer moves warmup';
const LADDER = `${MOVES} reference`;
const TRAINING = 'network layers width coupling loss rejectionWeight batch learningRate clip trainingSteps';
const TOLERANCES = 'tolerance tolerances rounds swaps';
const SETTINGS = {
  pt: `${LADDER} ${TRAINING} exchange`,
  'lpt lpt2 lptc lptc2 tt': `${LADDER} ${TRAINING}`,
  'ugpt wgpt': `${LADDER} block`,
  psdpt: LADDER,
  wpt: `${LADDER} nu delta`,
  phs: 'warmup',
  'spt stt': `${MOVES} smallest`,
  'semc smc': 'explorer moves particles length rate',
  alps: 'explorer warmup starts search ladder truncate',
  'mode-jumping': 'explorer warmup starts search jump',
  'path-sampling': 'warmup parameter',
  anytime: `${LADDER} ${TOLERANCES} clock interval workers coldMoves`,
  abc: `${TOLERANCES} moves warmup`,
  rj: `${MOVES} jumps df`,
  'rj-wpt': `${MOVES} jumps df nu delta`,
};

test('the library keeps its exports', () => {
  expect(Object.keys(library).sort()).toEqual(EXPORTS.sort());
});

test('the command keeps its verbs and flags', () => {
  const flagsOf = ({ options }) => options.map(({ long }) => long.slice(2)).sort();
  const found = createProgram().commands.map((command) => [command.name(), flagsOf(command)]);
  const promised = Object.entries(COMMANDS).map(([name, flags]) => [name, flags ? words(flags).sort() : []]);
  expect(Object.fromEntries(found)).toEqual(Object.fromEntries(promised));
});

test('the methods keep their names and their settings', () => {
  const found = Object.entries(methods).map(([name, { settings }]) => [name, Object.keys(settings).sort()]);
  const promised = Object.entries(SETTINGS).flatMap(([names, keys]) =>
    words(names).map((name) => [name, words(keys).sort()]),
  );
  expect(Object.fromEntries(found)).toEqual(Object.fromEntries(promised));
});

test('the summary keeps its keys', async () => {
  methods['stand-in'] = standIn;
  const { summary } = await library.sample('gaussian', { method: 'stand-in', scans: 4, seed: 1 });
  expect(Object.keys(summary)).toEqual(
    words(`target method swap backend precision threads seed chains copies scans thin roundTrips roundTripRate barrier
      logZ parameters seconds warnings evaluations`),
  );
  expect(Object.keys(summary.parameters[0])).toEqual(words('name mean sd q5 q50 q95 rhat essBulk essTail mcseMean'));
  expect(Object.keys(summary.seconds)).toEqual(words('compile warmup training sampling total'));
  expect(Object.keys(summary.warnings[0])).toEqual(['code', 'message']);
});
