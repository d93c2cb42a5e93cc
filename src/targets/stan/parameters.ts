/** A Stan program's parameters, declared as `defineTarget` takes them. */

import type { Node } from '../../compiler/graph/index.js';
import * as graph from '../../compiler/graph/index.js';
import { InputError } from '../../errors.js';
import { stanDistributions, stanPrior } from '../distributions/stan-names.js';
import { logMassBetween } from '../distributions/truncated.js';
import { listNames } from '../parameters.js';
import { declare, type Earlier, type Parameter, type ProperPrior, type Transform } from '../supports.js';
import { affineTransform, boundedTransform, stanTransforms } from '../transforms/index.js';
import { sumAll } from '../vectors.js';
import { checkSameShape, isKnown } from './execution/values.js';
import type { Model, StanParameter } from './model.js';
import { sitesThatMayHavePriors, statedPrior } from './priors.js';

type Limits = Partial<Record<keyof StanParameter['limits'], Node>>;

function limitsOf({ recording, parameters }: Model, { limits }: StanParameter, earlier?: Earlier): Limits {
  const read = new Set(Object.values(limits).flatMap((limit) => recording.ancestry(limit)));
  const inputs = parameters.map(({ name }, i) => (read.has(recording.tape.inputs[i]) ? earlier?.(name) : undefined));
  const builder = recording.graph(inputs as Node[]);
  return Object.fromEntries(
    Object.entries(limits).map(([name, { data, shape }]) => [name, builder.value(data, shape)]),
  );
}

function transformOf({ shape, structure }: StanParameter, { lower, upper, offset, multiplier }: Limits): Transform {
  if (structure) return stanTransforms[structure](shape);
  if (offset || multiplier) return affineTransform(shape, offset ?? graph.literal(0), multiplier ?? graph.literal(1));
  return boundedTransform(shape, lower, upper);
}

/** For a parameter whose bounds, offset or multiplier depend on those before it. */
function dependentTransform(model: Model, parameter: StanParameter): Transform {
  const { name, shape } = parameter;
  const given = (earlier?: Earlier): Transform => {
    if (earlier) return transformOf(parameter, limitsOf(model, parameter, earlier));
    throw new InputError(`--fix cannot hold ${name}, because its declaration depends on other parameters.`);
  };
  return {
    shape,
    freeShape: shape,
    constrain: (free, earlier) => given(earlier).constrain(free),
    unconstrain: (value, earlier) => given(earlier).unconstrain(value),
  };
}

const isFiniteBound = (bound?: Node): bound is Node =>
  !!bound && graph.literalValue(graph.apply('isFinite', bound)) === 1;

/** What the chains temper from: the prior that the program states, or else a uniform one. It is no part of the density. */
function referencePrior(
  model: Model,
  position: number,
  { lower, upper, offset, multiplier }: Limits,
): ProperPrior | undefined {
  const { shape, structure } = model.parameters[position];
  const stated = statedPrior(model, position);
  const isDirichlet = stated?.law === 'dirichlet';
  if (structure === 'simplex')
    return stanPrior('dirichlet', isDirichlet ? stated.args : [graph.filled(shape, 1)], shape);
  if (structure || offset || multiplier) return undefined;
  const prior = stated && !isDirichlet ? stanPrior(stated.law, stated.args, shape, lower, upper) : undefined;
  if (prior || !isFiniteBound(lower) || !isFiniteBound(upper)) return prior;
  return stanPrior('uniform', [lower, upper], shape, lower, upper);
}

function declared(model: Model, position: number): Parameter {
  const parameter = model.parameters[position];
  const { name, shape, limits } = parameter;
  for (const limit of Object.values(limits)) if (limit.shape.length > 0) checkSameShape(shape, limit.shape);
  if (!Object.values(limits).every(isKnown))
    return { [declare]: () => ({ transform: dependentTransform(model, parameter), flat: true }) };
  const fixed = limitsOf(model, parameter);
  if (fixed.lower && fixed.upper && graph.literalValue(graph.less(fixed.lower, fixed.upper)) !== 1) {
    throw new InputError(`The lower bound of ${name} is not below its upper bound.`);
  }
  const transform = transformOf(parameter, fixed);
  const prior = referencePrior(model, position, fixed);
  return { [declare]: () => ({ transform, prior, flat: true }) };
}

export function declaredParameters(model: Model): Record<string, Parameter> {
  const { machine } = model.recording;
  const entries = model.parameters.map(({ name, line }, position) => {
    machine.line = line;
    return [name, machine.quoting(() => declared(model, position))];
  });
  return Object.fromEntries(entries);
}

/** These have a finite volume, so a flat prior on one is proper. */
const BOUNDED = /simplex|stochastic|corr|unit_vector/;

/** The parameters on an unbounded set to which the program gives no density. */
export function flatPriorsOf({ recording: { tape }, parameters }: Model): string[] {
  const covered = sitesThatMayHavePriors(tape);
  const isBounded = ({ structure, limits: { lower, upper } }: StanParameter): boolean =>
    structure ? BOUNDED.test(structure) : [lower, upper].every((bound) => bound?.data.every(Number.isFinite));
  return parameters
    .filter((parameter, i) => !isBounded(parameter) && !covered.has(tape.inputs[i]))
    .map(({ name }) => name);
}

/** A shift of log Z that is smaller than this is not worth a notice. */
const NOTICEABLE = 0.01;

/** Says which priors are cut off by their parameters' bounds, if the program does not normalise them again. */
export function truncationNotice(model: Model): string | undefined {
  const losses = model.parameters.flatMap((parameter, position) => {
    const { name, shape, limits } = parameter;
    const stated = (limits.lower || limits.upper) && statedPrior(model, position);
    if (!stated || model.recording.machine.truncated.has(stated.law)) return [];
    const law = stanDistributions[stated.law];
    if (!law.tails || !Object.values(limits).every(isKnown)) return [];
    const { lower, upper } = limitsOf(model, parameter);
    const logMass = sumAll(graph.broadcast(logMassBetween(law, stated.args, lower, upper), shape));
    const loss = -graph.interpret([logMass], new Map())[0][0];
    return loss > NOTICEABLE ? [{ name, loss }] : [];
  });
  if (losses.length === 0) return undefined;
  const total = losses.reduce((sum, { loss }) => sum + loss, 0);
  return (
    `Bounds cut off part of the prior of ${listNames(losses.map(({ name }) => name))}, so log Z is ${total.toFixed(3)} lower ` +
    'than with the prior normalised. The draws are the same. To compare models, add the bounds to the ~ statement, as in T[0, ].'
  );
}
