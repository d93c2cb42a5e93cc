/** Black boxes whose state is a vector: a bare density, or named parameters with a likelihood or a simulator. */

import { range } from '../../compiler/graph/shape.js';
import { InputError } from '../../errors.js';
import { checkCount, checkFunctions, checkKeys, strictRecord } from '../options.js';
import { describePoint, elementNames, layOut, type ParameterLayout } from '../parameters.js';
import type { Parameter } from '../supports.js';
import { aNumber, guarded, guardedNow } from './calls.js';
import { plainFunction } from './plain-function.js';
import { flattened, named, type Quantity, variablesIn } from './quantities.js';
import { plainSampler } from './random.js';
import { type Scoring, scoringKeys, scoringOf } from './simulator.js';
import type { Eventually, Vector, VectorTarget } from './target.js';

export interface BlackBoxDensity {
  readonly dim: number;
  /** From an array of `dim` numbers. It may leave out a constant. */
  readonly logDensity: (x: number[]) => Eventually<number>;
}

// biome-ignore lint/suspicious/noExplicitAny: a parameter's type does not tell a number from an array
export type PlainValues<Parameters> = { readonly [Name in keyof Parameters]: any };

export type BlackBoxModel<Parameters = Record<string, Parameter>> = Scoring<PlainValues<Parameters>> & {
  /** Each is a distribution, which is its prior, or a support with a flat prior. */
  readonly parameters: Parameters;
  /** The number of rows in the data. It lets `spt` and `stt` temper by subsampling them. */
  readonly rows?: number;
  /** Adds to the declared priors. Where it is −∞, the likelihood is not called. */
  readonly logPrior?: (parameters: PlainValues<Parameters>) => number;
  /** Further quantities to report with each draw. */
  readonly derived?: (parameters: PlainValues<Parameters>) => Record<string, Quantity>;
};

export function densityBox(definition: BlackBoxDensity): VectorTarget {
  checkKeys('defineBlackBox({ dim, logDensity })', definition, ['dim', 'logDensity']);
  const { logDensity } = definition;
  const dim = checkCount('dim', definition.dim);
  checkFunctions({ logDensity });
  const variables = [{ name: 'x', shape: [dim] }];
  const names = elementNames(variables);
  const describe = (x: ArrayLike<number>): string => describePoint(names, x);
  const call = (x: Vector) => logDensity(x.slice());
  const logLikelihood = guarded({ name: 'logDensity', call, describe, check: aNumber });
  const parts = { logPrior: () => 0, logLikelihood, report: (x: Vector) => x, describe };
  return { kind: 'black-box', form: 'vector', isModel: false, dim, variables, names, ...parts };
}

/** A model in a list that has no parameters, as a null hypothesis often has. */
export function fixedBox(definition: BlackBoxModel): VectorTarget {
  checkKeys('A model with no parameters', definition, ['parameters', 'logLikelihood']);
  const describe = (): string => 'the only point';
  const given = () => strictRecord({}, (name) => `There is no parameter named "${name}"; this model has none.`);
  const parts = { logPrior: () => 0, ...scoringOf(definition, given, describe), report: () => [], describe };
  return { kind: 'black-box', form: 'vector', isModel: true, dim: 0, variables: [], names: [], ...parts };
}

function plainPriorOf({ prior, dim }: ParameterLayout): VectorTarget['plainPrior'] {
  if (!prior) return undefined;
  const logDensity = plainFunction(prior.logDensity, dim);
  return { logDensity: (x) => logDensity(x)[0], draw: plainSampler(prior.sample) };
}

export function modelBox(definition: BlackBoxModel): VectorTarget {
  const keys = ['parameters', ...scoringKeys(definition), 'logPrior', 'derived', 'rows'];
  checkKeys(`defineBlackBox({ parameters, ${keys[1]} })`, definition, keys);
  const { logPrior = () => 0, derived = () => ({}) } = definition;
  checkFunctions({ logPrior, derived });
  const layout = layOut(definition.parameters);
  const { dim, prior } = layout;
  const declaredPrior = plainFunction(layout.logPrior, dim);
  const { valuesAt: constrained, describe } = layout;

  /** Each function's first call is checked for misspelt names. A proxy would slow every call. */
  const valuesFor = () => {
    let isFirst = true;
    return (x: Vector) => {
      const values = named(layout.variables, constrained(x));
      if (!isFirst) return values;
      isFirst = false;
      const known = Object.keys(values).join(', ');
      return strictRecord(values, (name) => `There is no parameter named "${name}"; the parameters are ${known}.`);
    };
  };
  const [forPrior, forDerived] = [valuesFor(), valuesFor()];
  const addedPrior = guardedNow({
    name: 'logPrior',
    call: (x: Vector) => logPrior(forPrior(x)),
    describe,
    check: aNumber,
  });

  const deriving = { name: 'derived', call: (x: Vector) => derived(forDerived(x)), describe };
  const further = definition.derived ? guardedNow({ ...deriving, check: variablesIn })(new Array(dim).fill(0)) : [];
  for (const { name } of further.filter(({ name }) => Object.hasOwn(definition.parameters, name))) {
    throw new InputError(`derived gives ${name}, which is already a parameter; choose another name.`);
  }
  const derive = guardedNow({ ...deriving, check: (result) => flattened(further, result) });
  const variables = [...layout.variables, ...further];
  const rows = definition.rows === undefined ? undefined : Object.freeze(range(checkCount('rows', definition.rows)));
  const scoring = scoringOf(definition, valuesFor(), describe, rows);
  return {
    kind: 'black-box',
    form: 'vector',
    isModel: true,
    dim,
    variables,
    names: elementNames(variables),
    prior,
    plainPrior: plainPriorOf(layout),
    logPrior(x) {
      const [declared] = declaredPrior(x);
      // Far enough out, a transform overflows. That is no fault of the user's, so it is an ordinary rejection.
      if (!Number.isFinite(declared)) return -Infinity;
      return definition.logPrior ? declared + addedPrior(x) : declared;
    },
    ...scoring,
    subsets: rows && { rows: rows.length, logLikelihood: scoring.logLikelihood },
    report: (x) => (further.length > 0 ? constrained(x).concat(derive(x)) : constrained(x)),
    describe,
  };
}
