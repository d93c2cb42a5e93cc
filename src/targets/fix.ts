/**
 * Holds parameters, or some of their elements, at given values. What is held loses its coordinates and its declared
 * prior, so log Z becomes the evidence given those values. It is still reported, as a constant.
 */
import * as graph from '../compiler/graph/index.js';
import { type Node, select } from '../compiler/graph/index.js';
import { InputError } from '../errors.js';
import { elementNames, layOut, listNames } from './parameters.js';
import { type Declaration, declare, type Parameter } from './supports.js';
import type { FixedValues, Target, Variable } from './target.js';
import { showShape } from './values.js';
import { flatten } from './vectors.js';

/** For each element of a variable, its value, or NaN if it is free. */
function heldElements(variable: Variable, fix: FixedValues): number[] {
  const names = elementNames([variable]);
  const held = names.map(() => Number.NaN);
  for (const [key, value] of Object.entries(fix)) {
    const element = names.indexOf(key.replace(/\[.*/, (subscript) => subscript.replaceAll(' ', '')));
    const places = key === variable.name ? graph.range(names.length) : element < 0 ? [] : [element];
    const values = [value as number].flat(Infinity);
    if (places.length > 0 && values.length !== 1 && values.length !== places.length) {
      throw new InputError(`--fix gives ${key} ${values.length} values, but it has ${places.length}.`);
    }
    for (const [i, place] of places.entries()) held[place] = values[i % values.length];
  }
  return held;
}

function heldWhole({ transform: { shape } }: Declaration, value: Node): Declaration {
  const nothing = graph.filled([0], 0);
  const constrain = () => ({ value, logJacobian: graph.literal(0) });
  return { transform: { shape, freeShape: [0], constrain, unconstrain: () => nothing }, flat: true };
}

/** For a parameter whose elements have coordinates and priors of their own. `value` is NaN where they stay free. */
function heldInPart({ transform, prior, ...rest }: Declaration, value: Node): Declaration {
  const isFree = graph.apply('isNaN', value);
  const keeps = graph.constantValues(graph.broadcast(isFree, transform.freeShape));
  const kept = graph.range(keeps.length).filter((i) => keeps[i]);
  const keptOf = (all: Node): Node => graph.gather(flatten(all), graph.constantNode(kept, [kept.length]));
  // The coordinates that are gone all read one extra entry, and what is computed from it is dropped.
  const sources = new Float64Array(keeps.length).fill(kept.length);
  for (const [position, coordinate] of kept.entries()) sources[coordinate] = position;
  const spread = (free: Node): Node =>
    graph.gather(graph.concat([free, graph.filled([1], 1)], 0), graph.constantNode(sources, transform.freeShape));
  const whole = (free: Node) => transform.constrain(spread(free));
  return {
    ...rest,
    transform: {
      shape: transform.shape,
      freeShape: [kept.length],
      constrain: (free) => ({
        value: select(isFree, whole(free).value, select(isFree, 1, value)),
        logJacobian: select(isFree, whole(free).logJacobian, 0),
      }),
      unconstrain: (given) => keptOf(transform.unconstrain(given)),
    },
    prior: prior && {
      logProb: (_, free) => select(isFree, prior.logProb(whole(free).value, spread(free)), 0),
      drawFree: (random) => keptOf(prior.drawFree(random)),
    },
  };
}

function held(name: string, parameter: Parameter, values: readonly number[]): Parameter {
  const declaration = parameter[declare](name);
  const { shape, coordinatesPerElement, unconstrain } = declaration.transform;
  const isHeld = values.map((value) => !Number.isNaN(value));
  const isWhole = isHeld.every(Boolean);
  if (!isWhole && !coordinatesPerElement) {
    throw new InputError(
      `The elements of ${name} depend on one another, so --fix cannot hold only some; give all of its shape ${showShape(shape)}.`,
    );
  }
  const value = graph.constantNode(values, shape);
  // The edge of a support, such as a scale of 0, has infinite coordinates, and may be held.
  const coordinates = graph.constantValues(unconstrain(value));
  if (coordinates.some((u, i) => Number.isNaN(u) && (isWhole || isHeld[i % values.length]))) {
    const given = values.filter((_, i) => isHeld[i]).join(', ');
    throw new InputError(`--fix holds ${name} at ${given}, which is outside its support.`);
  }
  const changed = { ...(isWhole ? heldWhole : heldInPart)(declaration, value), isHeld };
  return { [declare]: () => changed };
}

export function withFixed(target: Target, fix: FixedValues): Target {
  if (!('declared' in target && target.declared)) {
    throw new InputError('--fix needs a target with named parameters, or a plain density; this one has neither.');
  }
  const { parameters, redefine } = target.declared;
  const { variables } = layOut(parameters);
  const isFixed = (variable: Variable, values = fix): boolean => !heldElements(variable, values).every(Number.isNaN);
  const unknown = Object.keys(fix).find((key) => !variables.some((variable) => isFixed(variable, { [key]: 0 })));
  if (unknown !== undefined) {
    const known = listNames(elementNames(variables));
    throw new InputError(`--fix names ${unknown}, which is not a parameter; the parameters are ${known}.`);
  }
  if (!variables.some((variable) => heldElements(variable, fix).some(Number.isNaN))) {
    throw new InputError('--fix holds every parameter, so nothing is left to sample; leave one free.');
  }
  const changed = variables
    .filter((variable) => isFixed(variable))
    .map((variable) => [variable.name, held(variable.name, parameters[variable.name], heldElements(variable, fix))]);
  return redefine({ ...parameters, ...Object.fromEntries(changed) });
}
