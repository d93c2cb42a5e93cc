/** Black boxes whose state is a vector: a bare density, or named parameters with a likelihood or a simulator. */

import { range } from '../../compiler/graph/shape.js';
import { InputError } from '../../errors.js';
import { checkCount, checkFunctions, checkKeys, strictRecord } from '../options.js';
import { elementNames, layOut, type ParameterLayout } from '../parameters.js';
import type { Parameter } from '../supports.js';
import { coordinatesOf, densityOn, modelOn, type VectorScoring } from './assemble.js';
import { byPoint } from './batches.js';
import { aNumber, type Complaint, guardedNow } from './calls.js';
import { flattened, named, type Quantity, variablesIn } from './quantities.js';
import { type Scoring, scoringKeys, scoringOf } from './simulator.js';
import type { Eventually, Vector, VectorTarget } from './target.js';

/** The costly functions of a definition. Vectorised, each takes an array of points, and gives an array of results. */
type Scored<Name extends string, Given, Gradient> =
  | ({ readonly [Key in Name]: (given: Given) => Eventually<number> } & {
      readonly vectorised?: false;
      readonly gradient?: (given: Given) => Eventually<Gradient>;
    })
  | ({ readonly [Key in Name]: (given: Given[]) => Eventually<ArrayLike<number>> } & {
      readonly vectorised: true;
      readonly gradient?: (given: Given[]) => Eventually<readonly Gradient[]>;
    });

/** `logDensity` is given an array of `dim` numbers. It may leave out a constant. */
export type BlackBoxDensity = { readonly dim: number } & Scored<'logDensity', number[], ArrayLike<number>>;

// biome-ignore lint/suspicious/noExplicitAny: a parameter's type does not tell a number from an array
export type PlainValues<Parameters> = { readonly [Name in keyof Parameters]: any };

/** `gradient` is that of `logLikelihood` + `logPrior`, by parameter. */
export type BlackBoxModel<Parameters = Record<string, Parameter>> = (
  | (Scoring<PlainValues<Parameters>> & { readonly vectorised?: false })
  | Scored<'logLikelihood', PlainValues<Parameters>, Record<keyof Parameters, Quantity>>
) & {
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
  checkKeys('defineBlackBox({ dim, logDensity })', definition, ['dim', 'logDensity', 'gradient', 'vectorised']);
  const { logDensity, gradient, vectorised } = definition;
  const dim = checkCount('dim', definition.dim);
  checkFunctions({ logDensity, ...(gradient !== undefined && { gradient }) });
  const { variables, describe } = coordinatesOf(dim);
  const point = { given: (x: Vector) => x.slice(), describe };
  const check = (result: unknown) => flattened(variables, { x: result }, `an array of ${dim} numbers`);
  return densityOn(dim, {
    logLikelihood: byPoint({ ...point, name: 'logDensity', call: logDensity, check: aNumber }, vectorised),
    gradient: gradient && byPoint({ ...point, name: 'gradient', call: gradient, check }, vectorised),
    isBatched: vectorised,
  });
}

/** A model in a list that has no parameters, as a null hypothesis often has. */
export function fixedBox(definition: BlackBoxModel): VectorTarget {
  checkKeys('A model with no parameters', definition, ['parameters', 'logLikelihood']);
  const describe = (): string => 'the only point';
  const given = () => strictRecord({}, (name) => `There is no parameter named "${name}"; this model has none.`);
  const parts = {
    logPrior: () => 0,
    ...scoringOf(definition as Scoring<unknown>, given, describe),
    report: () => [],
    describe,
  };
  return { kind: 'black-box', form: 'vector', isModel: true, dim: 0, variables: [], names: [], ...parts };
}

function scoringIn(
  definition: BlackBoxModel,
  { variables, describe }: ParameterLayout,
  valuesFor: () => (x: Vector) => PlainValues<Record<string, Parameter>>,
  rows?: readonly number[],
): VectorScoring {
  const { logLikelihood, gradient, vectorised } = definition as Scored<'logLikelihood', unknown, unknown>;
  if (vectorised && rows) throw new InputError('Each level has rows of its own, so leave out rows or vectorised.');
  checkFunctions({ ...(vectorised && { logLikelihood }), ...(gradient !== undefined && { gradient }) });
  const user = <Result>(
    name: string,
    call: (given: never) => unknown,
    check: (result: unknown) => Result | Complaint,
  ) => byPoint<Vector, Result>({ name, call, given: valuesFor(), describe, check }, vectorised);
  return {
    ...(vectorised
      ? { logLikelihood: user('logLikelihood', logLikelihood, aNumber), isBatched: true }
      : scoringOf(definition as Scoring<unknown>, valuesFor(), describe, rows)),
    gradient: gradient && user('gradient', gradient, (result) => flattened(variables, result)),
  };
}

export function modelBox(definition: BlackBoxModel): VectorTarget {
  const keys = ['parameters', ...scoringKeys(definition), 'logPrior', 'derived', 'rows'];
  if (keys[1] === 'logLikelihood') keys.push('gradient', 'vectorised');
  checkKeys(`defineBlackBox({ parameters, ${keys[1]} })`, definition, keys);
  const { logPrior = () => 0, derived = () => ({}) } = definition;
  checkFunctions({ logPrior, derived });
  const layout = layOut(definition.parameters);
  const { dim, valuesAt: constrained, describe } = layout;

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
  const model = modelOn(layout, scoringIn(definition, layout, valuesFor, rows));
  function wholePrior(x: Vector): number {
    const declared = model.logPrior(x);
    return declared > -Infinity ? declared + addedPrior(x) : declared;
  }
  return {
    ...model,
    variables,
    names: elementNames(variables),
    logPrior: definition.logPrior ? wholePrior : model.logPrior,
    flatPriors: definition.logPrior ? [] : model.flatPriors,
    subsets: rows && { rows: rows.length, logLikelihood: model.logLikelihood },
    report: further.length > 0 ? (x) => constrained(x).concat(derive(x)) : constrained,
  };
}
