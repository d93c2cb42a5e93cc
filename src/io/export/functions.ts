/** What a swap model exports. Points are the target's own, so a user need not know the sampler's rescaling. */

import { constant, type Tensor, tf, valueAndGrad } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import type { Energy, LogDensity } from '../../networks/energy.js';
import type { Weights } from '../../networks/weights.js';
import { layoutOf } from '../../networks/weights.js';
import { changeOfVariable, logDeterminant } from '../../references/coordinates.js';
import type { LearnedKind, PairFunction, SwapDesign } from '../../swaps/kind.js';
import type { Trained } from '../../swaps/model.js';
import type { SwapContext } from '../../swaps/swap.js';
import type { ExportedFunction } from './program.js';

type Model = SwapDesign & Trained;

function pairWeights(kind: LearnedKind, model: Model): (pair: Tensor) => Weights {
  const layout = layoutOf(kind.learning.blocks(model));
  const table = constant(model.weights, [model.weights.length / layout.size, layout.size]);
  return (pair) => layout.unpack(table.gather(pair.toInt()));
}

/** A kind's own function, which also takes the `pair`. */
function pairFunction({ name, inputs, compute }: PairFunction, kind: LearnedKind, model: Model): ExportedFunction {
  const shapes = Object.entries(inputs).map(([input, shape]) => [input, { shape }]);
  return {
    name,
    inputs: { ...Object.fromEntries(shapes), pair: { shape: [], shared: true } },
    compute: (given) => compute(pairWeights(kind, model)(given.pair), given, changeOfVariable(model.coordinates)),
  };
}

/** Each pair's two maps. */
function mapFunctions(kind: LearnedKind, model: Model): ExportedFunction[] {
  const moves = kind.moves(model, 0);
  const weightsOf = pairWeights(kind, model);
  const { toTarget, fromTarget } = changeOfVariable(model.coordinates);

  const refuse = (): never => {
    throw new InputError(
      `The ${kind.name} swap uses random numbers or its levels, and only a map of x and its weights can be exported.`,
    );
  };
  const absent = new Proxy({}, { get: refuse });
  const outside = {
    drawReference: refuse as () => Tensor,
    random: absent,
    lower: absent,
    upper: absent,
    path: absent,
  } as SwapContext;
  return Object.entries({ forward: moves.forward, inverse: moves.backward }).map(([name, move]) => ({
    name,
    inputs: { x: { shape: [model.dim] }, pair: { shape: [], shared: true } },
    compute({ x, pair }) {
      const moved = move(fromTarget(x), { ...outside, weights: weightsOf(pair) });
      return { y: toTarget(moved.x), logDet: tf.add(moved.logCorrection, 0) };
    },
  }));
}

function energyFunction(energy: Energy, model: Model, target: LogDensity): ExportedFunction {
  const { toTarget, fromTarget } = changeOfVariable(model.coordinates);
  const logVolume = logDeterminant(model.coordinates);
  const compute: ExportedFunction['compute'] = ({ x, s }) => {
    const weights = layoutOf(energy.blocks).unpack(constant(model.weights));
    const standardised = (z: Tensor): Tensor => target(toTarget(z)).add(logVolume);
    const logDensity = (point: Tensor): Tensor =>
      energy.logDensity(weights, standardised, fromTarget(point), { s, rest: tf.sub(1, s) }).sub(logVolume);
    const { value, grad } = valueAndGrad(logDensity)(x);
    return { energy: value.neg(), score: grad };
  };
  return { name: 'energy', inputs: { x: { shape: [model.dim] }, s: { shape: [] } }, compute };
}

/** What the weights belong to: the path's energy, which calls the target, or else the pairs' networks or maps. */
export async function exportedFunctions(kind: LearnedKind, model: Model, target: () => Promise<LogDensity>) {
  const { path, exported } = kind.learning;
  if (exported) return [pairFunction(exported(model), kind, model)];
  return path ? [energyFunction(path.energy(model), model, await target())] : mapFunctions(kind, model);
}
