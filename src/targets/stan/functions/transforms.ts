/** Stan's `_constrain`, `_jacobian` and `_unconstrain` functions, from the transforms of its declared types. */
import { broadcast, type Node, type Shape } from '../../../compiler/graph/index.js';
import { InputError } from '../../../errors.js';
import type { Transform } from '../../supports.js';
import { affineTransform, boundedTransform, stanTransforms } from '../../transforms/index.js';
import { showShape } from '../../values.js';
import { sumAll } from '../../vectors.js';
import { CallSite } from '../execution/call-site.js';
import { incrementer } from '../execution/guards.js';
import type { Machine } from '../execution/machine.js';
import { known, type Numbers } from '../execution/values.js';
import { type Call, rankOf } from '../syntax/tree.js';
import { type Binder, entry } from './binding.js';
import { elementwise, ofArrays } from './operations.js';

const NAME = /^(.+)_(constrain|jacobian|unconstrain)$/;

/** One result of a transform. */
type Output = (transform: Transform, x: Node) => Node;

const ELEMENTWISE: Readonly<Record<string, (shape: Shape, ...limits: Node[]) => Transform>> = {
  lower_bound: (shape, lower) => boundedTransform(shape, lower, undefined, true),
  upper_bound: (shape, upper) => boundedTransform(shape, undefined, upper, true),
  lower_upper_bound: (shape, lower, upper) => boundedTransform(shape, lower, upper, true),
  offset_multiplier: affineTransform,
};

/** The declared type of the constrained value. */
function structureOf(family: string, { type }: Call): string {
  if (family === 'sum_to_zero') return `sum_to_zero_${type.base}`;
  return family.replace(/^stochastic_(row|column)$/, '$1_stochastic_matrix');
}

/** By how much each axis of a value is longer than that of its coordinates, where it is. */
const GROWTH: Readonly<Record<string, readonly number[]>> = {
  simplex: [1],
  sum_to_zero_vector: [1],
  sum_to_zero_matrix: [1, 1],
  row_stochastic_matrix: [0, 1],
  column_stochastic_matrix: [1, 0],
};

/** The transform from coordinates of this shape. Covariances, correlations and their factors are told their `sizes`. */
function transformFrom(structure: string, free: Shape, sizes: readonly number[]): Transform {
  const grown = free.map((length, axis) => length + (GROWTH[structure]?.[axis] ?? 0));
  const transform = stanTransforms[structure](sizes.length > 0 ? [sizes[0], sizes[1] ?? sizes[0]] : grown);
  if (String(transform.freeShape) === String(free)) return transform;
  const [wanted, given] = [transform.freeShape, free].map(showShape);
  throw new InputError(`This ${structure} needs coordinates of size ${wanted}, but has ${given}.`);
}

function bindElementwise(family: string, output: Output, machine: Machine): (args: Numbers[]) => Numbers {
  const apply = (...args: Node[]): Node => {
    const shape = args.find((arg) => arg.shape.length > 0)?.shape ?? [];
    return output(ELEMENTWISE[family](shape, ...args.slice(1)), broadcast(args[0], shape));
  };
  const site = new CallSite(machine, elementwise(apply), []);
  return (args) => site.map(args);
}

function bindStructure(structure: string, output: Output, { name, args }: Call, machine: Machine) {
  const ranks = [rankOf(args[0].type) - args[0].type.dims];
  const sites = new Map<string, CallSite>();
  return ([value, ...rest]: Numbers[]): Numbers => {
    const sizes = rest.map((size) => known(size, 'This size') as number);
    const transformOf = ({ shape }: Node): Transform =>
      name.endsWith('_unconstrain') ? stanTransforms[structure](shape) : transformFrom(structure, shape, sizes);
    const apply = (x: Node): Node => output(transformOf(x), x);
    const site = sites.get(String(sizes)) ?? new CallSite(machine, ofArrays(apply, ranks));
    sites.set(String(sizes), site);
    return site.map([value], ranks);
  };
}

export const bindTransform: Binder = (call, { machine }) => {
  const [, family = '', form] = NAME.exec(call.name) ?? [];
  const [isElementwise, structure] = [!!entry(ELEMENTWISE, family), structureOf(family, call)];
  if (!isElementwise && !entry(stanTransforms, structure)) return undefined;
  const bind = (output: Output) =>
    isElementwise ? bindElementwise(family, output, machine) : bindStructure(structure, output, call, machine);
  if (form === 'unconstrain') return bind((transform, x) => transform.unconstrain(x));
  const constrain = bind((transform, free) => transform.constrain(free).value);
  if (form === 'constrain') return constrain;
  const logJacobian = bind((transform, free) => {
    const terms = transform.constrain(free).logJacobian;
    return isElementwise ? broadcast(terms, free.shape) : sumAll(terms);
  });
  const add = incrementer(machine);
  return (args: Numbers[]) => {
    add(logJacobian(args));
    return constrain(args);
  };
};
