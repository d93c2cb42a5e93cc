/** Makes a black box of the target that a Python process describes. Priors are evaluated here, and the likelihood there. */
import { InputError } from '../../errors.js';
import { coordinatesOf, densityOn, modelOn, type VectorScoring } from '../../targets/black-box/assemble.js';
import type { Vector, VectorTarget } from '../../targets/black-box/target.js';
import * as library from '../../targets/index.js';
import { isRecord } from '../../targets/options.js';
import { layOut } from '../../targets/parameters.js';
import { type Parameter, real } from '../../targets/supports.js';
import type { Description } from './channel.js';
import type { PythonPool } from './pool.js';

/** Whether a coordinate of the cube rounds to 0 or 1, where a prior transform is often infinite. */
const isOnEdge = (logit: number): boolean => logit < -700 || logit > 36;

/** `{ prior, arguments }` stands for a call of the library's function of that name. Any other value is itself. */
function declared(given: unknown): unknown {
  if (!isRecord(given) || !('prior' in given)) return given;
  const make = (library as Record<string, unknown>)[given.prior as string];
  if (typeof make !== 'function') throw new InputError(`This gept has no prior ${given.prior}; update it.`);
  return make(...(given.arguments as unknown[]).map(declared));
}

function parametersOf({ form, dim, parameters }: Description): Record<string, Parameter> {
  if (form === 'density') return { x: real({ shape: [dim] }) };
  if (form === 'cube') return { u: library.uniform(0, 1, { shape: [dim] }) };
  const entries = Object.entries(parameters).map(([name, prior]) => {
    try {
      return [name, declared(prior)];
    } catch (error) {
      if (error instanceof InputError) error.message = `In the prior of ${name}: ${error.message}`;
      throw error;
    }
  });
  return Object.fromEntries(entries);
}

export function pythonTarget(description: Description, pool: PythonPool): VectorTarget {
  const { form, dim, hasGradient } = description;
  const scoringBy = (valuesAt: (x: Vector) => Vector): VectorScoring => ({
    isBatched: true,
    logLikelihood: (x) => pool.ask('density', valuesAt(x)),
    gradient: hasGradient ? (x) => pool.ask('gradient', valuesAt(x)) : undefined,
  });
  const transform = (rows: readonly Vector[]) => Promise.all(rows.map((u) => pool.ask('transform', u)));
  const cube = form === 'cube' ? { ...coordinatesOf(dim), transform } : undefined;
  function redefine(parameters: Readonly<Record<string, Parameter>>): VectorTarget {
    const layout = layOut(parameters);
    const model = { ...modelOn(layout, scoringBy(layout.valuesAt)), declared: { parameters, redefine } };
    if (!cube) return model;
    const logPrior = (x: Vector) => (x.some(isOnEdge) ? -Infinity : model.logPrior(x));
    return { ...model, cube, logPrior, describe: (x) => `${model.describe(x)} in the unit cube` };
  }
  const parameters = parametersOf(description);
  if (form !== 'density') return redefine(parameters);
  return {
    ...densityOn(
      dim,
      scoringBy((x) => x),
    ),
    declared: { parameters, redefine },
  };
}
