/** What a target file imports. */
export { cholesky, constant, erfc, grad, lgamma, scan, solveTriangular, type Tensor } from '../compiler/index.js';
export { defineBlackBox } from './black-box/define.js';
export type { Random } from './black-box/target.js';
export { type DensityDefinition, defineTarget, type ModelDefinition } from './define.js';
export type { ContinuousDistribution, Cumulative, Distribution } from './distributions/family.js';
export * from './distributions/index.js';
export { truncated } from './distributions/truncated.js';
export { matrixExp, type OdeintOptions, odeint, symmetricEigen } from './functions/index.js';
export { hmmLogLikelihood, transitionMatrix } from './hidden-markov.js';
export { periodic } from './periodic.js';
export { interval, ordered, type Parameter, positive, real, simplex } from './supports.js';
export type { Target } from './target.js';
