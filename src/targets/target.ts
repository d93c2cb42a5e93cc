/** What a sampler knows of a target. Built-ins and users' files both become one of these. */
import { hostFunction, type Shape, type Tensor } from '../compiler/index.js';
import type { BlackBoxTarget, Cube, VectorTarget } from './black-box/target.js';
import type { Declared, Prior, Variable } from './common.js';
import type { Generated, Observed } from './generated.js';
import type { Symmetry } from './symmetry.js';

export type { Reference, Variable } from './common.js';

type Nested = number | readonly Nested[];

/** By the name of a parameter or of one element: `tau`, `theta[3]`. One number holds every element of an array. */
export type FixedValues = Readonly<Record<string, Nested>>;

/** Σ_k weights[k] · N(means[k], diag(sds[k]²)), with weights that sum to 1. */
export interface DiagonalMixture {
  readonly weights: readonly number[];
  readonly means: readonly (readonly number[])[];
  readonly sds: readonly (readonly number[])[];
}

/**
 * A target that is traced and compiled. Its functions take one unconstrained point of shape [dim], and may be called
 * any number of times inside a trace: the user's code runs once, and its graph is inlined.
 */
export interface CompiledTarget {
  readonly kind: 'compiled';
  readonly dim: number;
  readonly variables: readonly Variable[];
  /** One for each element of the variables, in order: `mu`, `theta[3]`, `A[1,2]`. */
  readonly names: readonly string[];
  /** The whole log density, Jacobians included: a scalar. */
  logDensity(x: Tensor): Tensor;
  /** `logDensity` in the part that is never tempered (priors, Jacobians, `logPrior`) and the rest. Models only. */
  readonly parts?: { logPrior(x: Tensor): Tensor; logLikelihood(x: Tensor): Tensor };
  /** For a model that declares its rows: the likelihood of some of them, given by their numbers from 0. */
  readonly subsets?: { readonly rows: number; logLikelihood(x: Tensor, rows: Tensor): Tensor };
  /**
   * The declared priors, where at least one parameter has one. Coordinates with a flat prior are listed in `flat`;
   * `logDensity` leaves them out and `sample` gives them 0. A bounded support counts as a uniform prior. This is
   * always normalised, so it differs from `parts.logPrior` by such constants, and by the model's own `logPrior`.
   */
  readonly prior?: Prior;
  /** The shape that each parameter takes up in the unconstrained point, in order. Models only. */
  readonly freeShapes?: readonly Shape[];
  /** The values of `names`: shape [names.length]. */
  report(x: Tensor): Tensor;
  /** A point by parameter name, for messages: `mu = 1.2, tau = 0.031`. */
  describe(x: ArrayLike<number>): string;
  /** What makes the density not finite at a point, in a sentence, if the target can tell. */
  faultAt?(x: ArrayLike<number>): string | undefined;
  /** Set if NaN is how its language rejects a point. That is then reported only if it happens near the draws. */
  readonly mayReject?: boolean;
  /** The target in closed form, if it declares one. It gives the exact diffusion path, and is used for nothing else. */
  readonly mixture?: DiagonalMixture;
  /** What leaves the density as it is, if it declares that. */
  readonly symmetry?: Symmetry;
  readonly generated?: Generated;
  /** The data that the likelihood explains, as far as that is known. A prediction `y` or `y_rep` is checked against `y`. */
  readonly observed?: readonly Observed[];
  /** The parameters that have no normalised prior, so that log Z is not the model's evidence. */
  readonly flatPriors?: readonly string[];
  readonly declared?: Declared<Target>;
}

/** The log density at single points, interpreted in float64. */
export function logDensityOnHost(target: CompiledTarget): (x: ArrayLike<number>) => number {
  const interpreted = hostFunction((x) => [target.logDensity(x)], [[target.dim]]);
  return (x) => interpreted(x)[0][0];
}

export type Target = CompiledTarget | BlackBoxTarget;

/** A target of either kind whose state is one unconstrained vector. */
export type ContinuousTarget = CompiledTarget | VectorTarget;

/** What another thread needs to load the same target. */
export const cubeOf = (target: Target): Cube | undefined => ('cube' in target ? target.cube : undefined);

export interface TargetOrigin {
  readonly file: string;
  readonly data: unknown;
  /** Further names for the data's fields. */
  readonly aliases?: ReadonlyMap<string, string>;
  readonly fix?: FixedValues;
}
