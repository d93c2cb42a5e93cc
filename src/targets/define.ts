/** `defineTarget`: makes the target that samplers see from a user's density, or parameters and likelihood. */

import * as graph from '../compiler/graph/index.js';
import { hostFunction, type Tensor, tensorOf } from '../compiler/index.js';
import { InputError } from '../errors.js';
import type { Distribution } from './distributions/family.js';
import { checkedMixture, type MixtureDefinition } from './mixture.js';
import { notingObserved, observedFrom } from './observed.js';
import { checkCount, checkFunctions, checkKeys, isRecord, strictRecord } from './options.js';
import { describePoint, elementNames, layOut } from './parameters.js';
import { generatedBy } from './predictions.js';
import { type Relabelling, stateSorter } from './relabel.js';
import { allRows, subsetsOf } from './subsets.js';
import { type Parameter, real } from './supports.js';
import { checkedSymmetry, type Lattice, type Particles } from './symmetry.js';
import type { CompiledTarget } from './target.js';
import { type NamedTensors, type PointFunction, reporting, summed, tracedScalar } from './user-functions.js';
import { type Numeric, showValue } from './values.js';

export interface DensityDefinition {
  readonly dim: number;
  /** From one point, of shape [dim], to a scalar. It may leave out a constant. */
  readonly logDensity: (x: Tensor) => Tensor;
  /** Says that the density is this mixture of Gaussians, which gives it an exact diffusion path. */
  readonly mixture?: MixtureDefinition;
  /** Says that x is identical particles, and that rotating or relabelling them leaves the density as it is. */
  readonly particles?: Particles;
  /** Says that x is a field on a periodic lattice, and that moving it along an axis leaves the density as it is. */
  readonly lattice?: Lattice;
  /** Further quantities to report with each draw. */
  readonly derived?: (x: Tensor) => Record<string, Numeric>;
}

export type Values<Parameters> = { readonly [Name in keyof Parameters]: Tensor };

export interface ModelDefinition<Parameters extends Record<string, Parameter>> {
  /** Each is a distribution, which is its prior, or a support with a flat prior. */
  readonly parameters: Parameters;
  /**
   * A scalar, or a vector with a term for each observation, which is summed for sampling and kept for LOO. If `rows` is
   * set, it is of those rows alone, which are an int32 vector of numbers from 0.
   */
  readonly logLikelihood: (parameters: Values<Parameters>, rows: Tensor) => Tensor;
  /** The number of rows in the data. It lets `spt` and `stt` temper by subsampling them. */
  readonly rows?: number;
  /** Adds to the declared priors. */
  readonly logPrior?: (parameters: Values<Parameters>) => Tensor;
  /** Further quantities to report with each draw. */
  readonly derived?: (parameters: Values<Parameters>) => Record<string, Numeric>;
  /** Distributions that are drawn from once for each kept draw, for predictive checks. */
  readonly predict?: (parameters: Values<Parameters>) => Record<string, Distribution>;
  /** The data that each prediction replicates, by its name, where gept cannot tell that from the likelihood. */
  readonly observed?: Record<string, Numeric>;
  /** Sorts the states of a mixture or hidden Markov model in each reported draw, before `derived` sees it. */
  readonly relabel?: Relabelling<keyof Parameters & string>;
}

function densityTarget(definition: DensityDefinition): CompiledTarget {
  const keys = ['dim', 'logDensity', 'mixture', 'particles', 'lattice', 'derived'];
  checkKeys('defineTarget({ dim, logDensity })', definition, keys);
  const dim = checkCount('dim', definition.dim);
  const { derived } = definition;
  checkFunctions({ logDensity: definition.logDensity });
  if (derived !== undefined) checkFunctions({ derived });
  const { fn: logDensity, varies } = tracedScalar('logDensity', dim, definition.logDensity);
  if (!varies)
    throw new InputError('logDensity does not depend on its argument; compute it from x with tensor operations.');
  const own = [{ name: 'x', shape: [dim] }];
  const derive = derived && (({ x }: NamedTensors) => derived(x));
  const { variables, report } = derive
    ? reporting({ dim, variables: own }, (x) => ({ x }), derive)
    : { variables: own, report: (x: Tensor) => x };
  const coordinateNames = elementNames(own);
  const describe = (x: ArrayLike<number>): string => describePoint(coordinateNames, x);
  const interpreted = hostFunction((x) => [logDensity(x)], [[dim]]);
  const onHost = (x: ArrayLike<number>): number => interpreted(x)[0][0];
  return {
    kind: 'compiled',
    dim,
    variables,
    names: elementNames(variables),
    logDensity,
    report,
    describe,
    mixture: definition.mixture && checkedMixture(definition.mixture, dim, onHost),
    symmetry: checkedSymmetry(definition, dim, onHost, describe),
    declared: {
      parameters: { x: real({ shape: [dim] }) },
      redefine: (parameters) =>
        modelTarget({ parameters, logLikelihood: ({ x }) => definition.logDensity(x), derived: derive }),
    },
  };
}

function modelTarget(definition: ModelDefinition<Record<string, Parameter>>): CompiledTarget {
  const keys = [
    'parameters',
    'logLikelihood',
    'logPrior',
    'derived',
    'predict',
    'observed',
    'relabel',
    'rows',
  ] as const;
  checkKeys('defineTarget({ parameters, logLikelihood })', definition, keys);
  const { logLikelihood: ofRows, rows, logPrior = () => tensorOf(graph.literal(0)), derived = () => ({}) } = definition;
  checkFunctions({ logLikelihood: ofRows, logPrior, derived });
  const { predict } = definition;
  if (predict !== undefined) checkFunctions({ predict });
  const terms = (values: NamedTensors): Tensor => ofRows(values, (rows === undefined ? rows : allRows(rows)) as Tensor);
  let termCount = 1;
  const logLikelihood = (values: NamedTensors): Tensor => {
    const result = terms(values);
    termCount = result?.size;
    return summed(result);
  };
  const layout = layOut(definition.parameters);
  const { dim } = layout;

  const unread = new Set(layout.improper);
  const known = layout.variables.map(({ name }) => name).join(', ');
  const inLogPrior = new Set<string>();
  const guarded = (values: NamedTensors, read?: Set<string>): NamedTensors =>
    strictRecord(
      values,
      (name) => `There is no parameter named "${name}"; the parameters are ${known}.`,
      (name) => {
        unread.delete(name);
        read?.add(name);
      },
    );
  const [{ fn: likelihood }, noted] = notingObserved(() =>
    tracedScalar('logLikelihood', dim, (x) => logLikelihood(guarded(layout.constrain(x)))),
  );
  const addedPrior = tracedScalar('logPrior', dim, (x) => logPrior(guarded(layout.constrain(x), inLogPrior))).fn;
  for (const name of unread) {
    throw new InputError(
      `The parameter ${name} has a flat prior and is never used, so the posterior is improper; remove it or give it a prior.`,
    );
  }
  const wholePrior: PointFunction = (x) => layout.logPrior(x).add(addedPrior(x));

  const sorted = definition.relabel
    ? stateSorter(definition.relabel, layout, logLikelihood)
    : (values: NamedTensors) => values;
  const { variables, report } = reporting(
    layout,
    (x) => sorted(layout.constrain(x)),
    (values) => derived(guarded(values)),
  );
  return {
    kind: 'compiled',
    dim,
    variables,
    names: elementNames(variables),
    logDensity: (x) => wholePrior(x).add(likelihood(x)),
    parts: { logPrior: wholePrior, logLikelihood: likelihood },
    subsets: rows ? subsetsOf(rows, dim, (x, some) => summed(ofRows(layout.constrain(x), some))) : undefined,
    prior: layout.prior,
    freeShapes: layout.freeShapes,
    report,
    describe: layout.describe,
    generated: generatedBy(layout.variables, {
      pointwise: termCount > 1 ? { count: termCount, terms } : undefined,
      predict: predict && ((values) => predict(guarded(values))),
    }),
    observed: definition.observed ? observedFrom(definition.observed) : noted,
    flatPriors: layout.unnormalised.filter((name) => !inLogPrior.has(name)),
    declared: {
      parameters: definition.parameters,
      redefine(parameters) {
        // Sorting the states would move a value that is held fixed from one label to another.
        const sorts = Object.values(definition.relabel ?? {}).flat();
        const keepsSorting = sorts.every((name) => parameters[name] === definition.parameters[name]);
        return modelTarget({ ...definition, parameters, relabel: keepsSorting ? definition.relabel : undefined });
      },
    },
  };
}

/** A target from its log density on all of ℝ^dim. */
export function defineTarget(definition: DensityDefinition): CompiledTarget;
/** A posterior from named parameters and a likelihood. */
export function defineTarget<Parameters extends Record<string, Parameter>>(
  definition: ModelDefinition<Parameters>,
): CompiledTarget;
export function defineTarget(
  definition: DensityDefinition | ModelDefinition<Record<string, Parameter>>,
): CompiledTarget {
  if (!isRecord(definition)) {
    throw new InputError(
      `defineTarget takes { dim, logDensity } or { parameters, logLikelihood }, but got ${showValue(definition)}.`,
    );
  }
  const isModel = 'parameters' in definition || 'logLikelihood' in definition;
  return isModel
    ? modelTarget(definition as ModelDefinition<Record<string, Parameter>>)
    : densityTarget(definition as DensityDefinition);
}
