/** A black box whose state is a choice of model, with that model's own parameters. */

import { sameShape } from '../../compiler/graph/index.js';
import { InputError } from '../../errors.js';
import { largest, sum } from '../../numbers.js';
import { checkKeys, isRecord } from '../options.js';
import { elementNames } from '../parameters.js';
import type { Variable } from '../target.js';
import { showShape, showValue } from '../values.js';
import type { ModelsTarget } from './target.js';
import { type BlackBoxModel, fixedBox, modelBox } from './vector.js';

export interface BlackBoxModels {
  /** Each likelihood must keep its constants. `weight`, 1 by default, is in proportion to the prior probability. */
  readonly models: readonly (BlackBoxModel & { readonly name?: string; readonly weight?: number })[];
}

function listed(definition: BlackBoxModels['models'][number], k: number): ModelsTarget['models'][number] {
  const usage = `Model ${k + 1}`;
  checkKeys(usage, definition, ['name', 'weight', 'parameters', 'logLikelihood', 'logPrior', 'derived']);
  const { name = `model ${k + 1}`, weight = 1, ...model } = definition;
  if (typeof name !== 'string') throw new InputError(`${usage} must have text as its name, not ${showValue(name)}.`);
  if (!(Number.isFinite(weight) && weight > 0)) {
    throw new InputError(`${usage} must have a weight above 0, not ${showValue(weight)}.`);
  }
  try {
    const isFixed = isRecord(model.parameters) && Object.keys(model.parameters).length === 0;
    return { name, weight, target: (isFixed ? fixedBox : modelBox)(model) };
  } catch (error) {
    if (error instanceof InputError) error.message = `In ${name}: ${error.message}`;
    throw error;
  }
}

/** `model`, then every variable of any model. Models that use one name share its column. */
function allVariables(models: ModelsTarget['models']): Variable[] {
  const found = new Map<string, Variable>();
  for (const { name, shape } of models.flatMap(({ target }) => target.variables)) {
    if (name === 'model') throw new InputError('The name "model" is taken by the choice of model; choose another.');
    const known = found.get(name)?.shape ?? shape;
    if (!sameShape(known, shape)) {
      throw new InputError(
        `${name} has shape ${showShape(known)} in one model and ${showShape(shape)} in another; give them different names.`,
      );
    }
    found.set(name, { name, shape });
  }
  return [{ name: 'model', shape: [] }, ...found.values()];
}

export function modelsBox(definition: BlackBoxModels): ModelsTarget {
  checkKeys('defineBlackBox({ models })', definition, ['models']);
  if (!Array.isArray(definition.models) || definition.models.length < 2 || !definition.models.every(isRecord)) {
    throw new InputError('models must be an array of two or more { name, parameters, logLikelihood }.');
  }
  const given = (definition as BlackBoxModels).models.map(listed);
  const total = sum(given.map(({ weight }) => weight));
  const models = given.map((model) => ({ ...model, weight: model.weight / total }));
  const variables = allVariables(models);
  const names = elementNames(variables);
  const columns = models.map(({ target }) => target.names.map((name) => names.indexOf(name)));
  return {
    kind: 'black-box',
    form: 'models',
    dim: largest(models.map(({ target }) => target.dim)),
    variables,
    names,
    models,
    logPrior: ({ model, x }) => Math.log(models[model].weight) + models[model].target.logPrior(x),
    logLikelihood: ({ model, x }) => models[model].target.logLikelihood(x),
    report({ model, x }) {
      const row = names.map((_, column) => (column === 0 ? model + 1 : 0));
      for (const [i, value] of models[model].target.report(x).entries()) row[columns[model][i]] = value;
      return row;
    },
    describe: ({ model, x }) => `${models[model].target.describe(x)} in ${models[model].name}`,
  };
}
