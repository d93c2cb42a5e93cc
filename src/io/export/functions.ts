/** What each kind of swap model exports. Points are the target's own, so a user need not know the sampler's rescaling. */
import type { DiffusionDesign, FlowDesign, Trained } from '../../adaptation/training/model.js';
import { constant, type Tensor, tf, valueAndGrad } from '../../compiler/index.js';
import { energyNetwork, type LogDensity } from '../../networks/energy.js';
import { realNvp } from '../../networks/realnvp.js';
import { layoutOf } from '../../networks/weights.js';
import { applyFactor, type Coordinates, inverseFactor, isDense, logDeterminant } from '../../references/coordinates.js';
import type { ExportedFunction } from './program.js';

function changeOfVariable(coordinates: Coordinates) {
  const dim = coordinates.shift.length;
  const shape = isDense(coordinates) ? [dim, dim] : [dim];
  const [factor, inverse] = [coordinates.factor, inverseFactor(coordinates)].map((values) => constant(values, shape));
  const shift = constant(coordinates.shift);
  return {
    toTarget: (z: Tensor): Tensor => applyFactor(factor, z).add(shift),
    fromTarget: (x: Tensor): Tensor => applyFactor(inverse, x.sub(shift)),
  };
}

export function flowFunctions({ dim, architecture, coordinates, weights }: FlowDesign & Trained): ExportedFunction[] {
  const flow = realNvp(dim, architecture);
  const layout = layoutOf(flow.blocks);
  const { toTarget, fromTarget } = changeOfVariable(coordinates);
  const table = constant(weights, [weights.length / layout.size, layout.size]);
  return (['forward', 'inverse'] as const).map((name) => ({
    name,
    inputs: { x: { shape: [dim] }, pair: { shape: [], shared: true } },
    compute({ x, pair }) {
      const { state, logDet } = flow[name](layout.unpack(table.gather(pair.toInt())), fromTarget(x));
      return { y: toTarget(state), logDet: name === 'forward' ? logDet : logDet.neg() };
    },
  }));
}

export function diffusionFunctions(model: DiffusionDesign & Trained, target: LogDensity): ExportedFunction[] {
  const energy = energyNetwork(model.architecture);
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
  return [{ name: 'energy', inputs: { x: { shape: [model.dim] }, s: { shape: [] } }, compute }];
}
