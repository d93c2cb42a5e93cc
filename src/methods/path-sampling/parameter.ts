/** The parameter that the user asks to have flattened, as a function of one unconstrained coordinate. */

import { range } from '../../compiler/graph/shape.js';
import { hostFunction, type Tensor, valueAndGrad } from '../../compiler/index.js';
import { InputError } from '../../errors.js';
import { hostRandom } from '../../host-random.js';
import type { CompiledTarget } from '../../targets/target.js';

export interface AxisParameter {
  readonly name: string;
  readonly axis: number;
  /** Its value where the coordinate is `t`, and its derivative there. */
  at(t: number): { value: number; slope: number };
}

const TRIAL_POINTS = 16;

export function axisParameter(target: CompiledTarget, name: string): AxisParameter {
  const { names, dim } = target;
  const column = names.indexOf(name);
  if (column < 0) {
    const some = names.slice(0, 8).join(', ') + (names.length > 8 ? ', …' : '');
    throw new InputError(`--set parameter=${name} names no parameter of this target; it has ${some}.`);
  }
  const reported = hostFunction(
    (x) => {
      const { value, grad } = valueAndGrad((point: Tensor) => target.report(point).slice(column, 1).sum())(x);
      return [value, grad];
    },
    [[dim]],
  );
  const random = hostRandom(0, 'parameter');
  const gradients = range(TRIAL_POINTS).map(() => reported(random.normals(dim))[1]);
  const axis = gradients[0].findIndex((slope) => slope !== 0);
  const followsAxis = (gradient: Float64Array): boolean =>
    gradient.every((slope, i) => (i === axis ? slope * gradients[0][axis] > 0 : slope === 0));
  if (axis < 0 || !gradients.every(followsAxis)) {
    throw new InputError(
      `${name} does not rise or fall with one coordinate alone, so it cannot be flattened. Name a parameter that is ` +
        'real, positive or in an interval, and is not relabelled.',
    );
  }
  return {
    name,
    axis,
    at(t) {
      const [[value], gradient] = reported(new Float64Array(dim).with(axis, t));
      return { value, slope: gradient[axis] };
    },
  };
}
