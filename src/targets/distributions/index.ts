/** Every family of distributions, by its public name. Where Stan spells one differently, that spelling works too. */
export { beta, betaProportion, logUniform, uniform, vonMises } from './bounded.js';
export {
  categorical,
  categoricalLogit,
  dirichletMultinomial,
  multinomial,
  multinomialLogit,
  orderedLogistic,
  orderedProbit,
} from './categorical.js';
export * from './discrete.js';
export { negativeBinomial as negBinomial, negativeBinomial2 as negBinomial2 } from './discrete.js';
export * from './matrix-variate.js';
export {
  dirichlet,
  multiNormalCholesky,
  multiNormalPrec,
  multiStudentT,
  multiStudentTCholesky,
  multivariateNormal,
  multivariateNormal as multiNormal,
} from './multivariate.js';
export * from './positive.js';
export { logNormal as lognormal } from './positive.js';
export {
  cauchy,
  doubleExponential,
  expModNormal,
  gumbel,
  logistic,
  normal,
  skewDoubleExponential,
  skewNormal,
  stdNormal,
  studentT,
} from './real-line.js';
export * from './regressions.js';
export { wiener } from './wiener.js';
