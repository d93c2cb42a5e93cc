/** `defineBlackBox`: a target in plain JavaScript, which needs no gradient and may be asynchronous. */
import { InputError } from '../../errors.js';
import { isRecord } from '../options.js';
import { type Parameter, real } from '../supports.js';
import { showValue } from '../values.js';
import { type BlackBoxStates, customBox } from './custom.js';
import { type BlackBoxModels, modelsBox } from './models.js';
import type { BlackBoxTarget } from './target.js';
import { type BlackBoxDensity, type BlackBoxModel, densityBox, modelBox } from './vector.js';

const declaredModel = (definition: BlackBoxModel): BlackBoxTarget => ({
  ...modelBox(definition),
  declared: {
    parameters: definition.parameters,
    redefine: (parameters) => declaredModel({ ...definition, parameters }),
  },
});

/** Declared afresh, a density becomes a model of the one parameter x. */
function declaredDensity(definition: BlackBoxDensity): BlackBoxTarget {
  const target = densityBox(definition);
  const { dim, logDensity, gradient, ...rest } = definition;
  // A vectorised density is given an array of points.
  const vectorsOf = (given: unknown): unknown =>
    Array.isArray(given) ? given.map(vectorsOf) : (given as { x: unknown }).x;
  const logLikelihood = (given: unknown) => logDensity(vectorsOf(given) as never);
  const byName = async (given: unknown) => {
    const found = await gradient?.(vectorsOf(given) as never);
    return rest.vectorised ? Array.from(found as unknown[], (x) => ({ x })) : { x: found };
  };
  const redefine = (parameters: Record<string, Parameter>) =>
    declaredModel({ ...rest, parameters, logLikelihood, gradient: gradient && byName } as BlackBoxModel);
  return { ...target, declared: { parameters: { x: real({ shape: [dim] }) }, redefine } };
}

/** A target from its log density on all of ℝ^dim. */
export function defineBlackBox(definition: BlackBoxDensity): BlackBoxTarget;
/** A posterior from named parameters, and a likelihood or a simulator. */
export function defineBlackBox<Parameters extends Record<string, Parameter>>(
  definition: BlackBoxModel<Parameters>,
): BlackBoxTarget;
/** A posterior over states of any kind, with their own moves. */
export function defineBlackBox<State>(definition: BlackBoxStates<State>): BlackBoxTarget;
/** A posterior over a list of models and their parameters. */
export function defineBlackBox(definition: BlackBoxModels): BlackBoxTarget;
export function defineBlackBox(definition: object): BlackBoxTarget {
  const has = (...keys: string[]): boolean => isRecord(definition) && keys.some((key) => key in definition);
  if (has('models')) return modelsBox(definition as BlackBoxModels);
  if (has('draw', 'moves', 'report')) return customBox(definition as BlackBoxStates<unknown>);
  if (has('parameters', 'logLikelihood', 'distance')) return declaredModel(definition as BlackBoxModel);
  if (has('dim', 'logDensity')) return declaredDensity(definition as BlackBoxDensity);
  throw new InputError(
    'defineBlackBox takes { dim, logDensity }, { parameters, logLikelihood }, { draw, moves, logLikelihood, report } ' +
      `or { models }, but got ${showValue(definition)}.`,
  );
}
