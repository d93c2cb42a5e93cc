/** `defineTarget`: traces a user's functions once, checks what they return, and gives the target that samplers see. */

import * as graph from '../compiler/graph/index.js';
import { hostFunction, isTensor, nodeOf, type Tensor, tensorOf, trace, traceOnce } from '../compiler/index.js';
import { InputError } from '../errors.js';
import { storable } from './distributions/extremes.js';
import type { Distribution } from './distributions/family.js';
import { checkedMixture, type MixtureDefinition } from './mixture.js';
import { notingObserved, observedFrom } from './observed.js';
import { checkCount, checkFunctions, checkKeys, isRecord, strictRecord } from './options.js';
import { checkName, describePoint, elementNames, layOut, type ParameterLayout } from './parameters.js';
import { generatedBy } from './predictions.js';
import { type Relabelling, stateSorter } from './relabel.js';
import { allRows, subsetsOf } from './subsets.js';
import { type Parameter, real } from './supports.js';
import { checkedSymmetry, type Lattice, type Particles } from './symmetry.js';
import type { CompiledTarget, Variable } from './target.js';
import { MissingDataError, type Numeric, nodeWithGaps, showValue } from './values.js';
import { flatten } from './vectors.js';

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

type NamedTensors = Record<string, Tensor>;
type PointFunction = (x: Tensor) => Tensor;

function remedyFor(result: unknown): string {
  if (isTensor(result)) return 'add up its terms with .sum()';
  if (result === undefined) return 'check that it has a return statement';
  if (isRecord(result) && 'logProb' in result) return 'call .logProb(value).sum() on the distribution';
  return 'compute it with tensor operations such as x.square().sum(), or use defineBlackBox for plain JavaScript';
}

/** Traces `fn` now, so that its mistakes surface where the target is defined. Later calls inline its graph. */
function tracedScalar(key: string, dim: number, fn: (x: Tensor) => unknown): { fn: PointFunction; varies: boolean } {
  const once = traceOnce(
    (x) => {
      const result = fn(x);
      if (isTensor(result) && result.size === 1) return tensorOf(graph.reshape(nodeOf(result), []));
      const found = typeof result === 'number' ? `the JavaScript number ${result}` : showValue(result);
      throw new InputError(`${key} must return a scalar tensor, but returned ${found}; ${remedyFor(result)}.`);
    },
    [[dim]],
  );
  const { inputs, outputs } = trace((x) => [once(x)], [[dim]]);
  const nodes = graph.topologicalOrder(outputs);
  if (nodes.some((node) => node.op === 'constant' && node.shape.length > 0 && node.values.some(Number.isNaN))) {
    throw new MissingDataError(
      `${key} computes with data that holds a missing or NaN value; leave out or fill in such values.`,
    );
  }
  return { fn: once, varies: nodes.includes(inputs[0]) };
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

/** The parameters, then the derived quantities, as one vector. */
function reporting(
  layout: Pick<ParameterLayout, 'dim' | 'variables'>,
  valuesAt: (x: Tensor) => NamedTensors,
  derive: (values: NamedTensors) => unknown,
) {
  const variables: Variable[] = [...layout.variables];
  const report = traceOnce(
    (x) => {
      const values = valuesAt(x);
      const derived = derive(values);
      if (!isRecord(derived)) {
        throw new InputError(
          `derived must return named tensors, as in () => ({ theta }), but returned ${showValue(derived)}.`,
        );
      }
      const nodes = Object.values(values).map((value) => storable(nodeOf(value)));
      for (const [name, value] of Object.entries(derived)) {
        checkName(name);
        if (variables.some((variable) => variable.name === name)) {
          throw new InputError(`derived gives ${name}, which is already a parameter; choose another name.`);
        }
        const node = nodeWithGaps(value, `The derived quantity ${name}`);
        variables.push({ name, shape: node.shape });
        nodes.push(node);
      }
      return tensorOf(graph.concat(nodes.map(flatten), 0));
    },
    [[layout.dim]],
  );
  trace((x) => [report(x)], [[layout.dim]]);
  return { variables, report };
}

/** A likelihood's terms, added up. Anything else is passed on, for the check of its result to describe. */
function summed(terms: Tensor): Tensor {
  if (!isTensor(terms) || terms.size === 1) return terms;
  if (terms.shape.includes(terms.size)) return terms.sum();
  throw new InputError(
    `logLikelihood must return a scalar, or a vector with a term for each observation, but returned ${showValue(terms)}; ` +
      'check for a slip in broadcasting, then use .sum(1) or .reshape([-1]).',
  );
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
