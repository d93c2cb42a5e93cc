/**
 * The generated quantities block. It is recorded and batched like the model, with its random numbers. If it cannot be,
 * as when it loops until a draw is accepted, it is run as ordinary code for each draw, and only what it has finished
 * with before that point is recorded.
 */
import * as graph from '../../compiler/graph/index.js';
import { type Node, range, sizeOf } from '../../compiler/graph/index.js';
import { nodeOf, tensorOf } from '../../compiler/index.js';
import type { Random } from '../black-box/target.js';
import type { Variable } from '../common.js';
import type { Generated } from '../generated.js';
import { flatten } from '../vectors.js';
import { piecesOf } from './batching/extract.js';
import type { Site } from './batching/tape.js';
import { declare, Machine, type Scope, scopeOf } from './execution/machine.js';
import { Recording } from './execution/recording.js';
import { compileBlock, Rejection } from './execution/statements.js';
import {
  type Container,
  joined,
  type Numbers,
  shaped,
  shapeOf,
  UntraceableError,
  type Value,
} from './execution/values.js';
import { resultsOf } from './model.js';
import { assignedIn, declarationsIn } from './syntax/tree.js';

export interface Quantities {
  /** Those that have no random numbers. They are reported with each draw. */
  readonly reported: readonly string[];
  /** Their values, from a node for each of the given variables. */
  derived(given: readonly Node[]): [string, Node][];
  readonly generated?: Generated;
}

const LOG_LIKELIHOOD = 'log_lik';

/** Gives the variables their values, and puts the members of tuples together again. */
function assign(scope: Scope, given: readonly Variable[], values: readonly Numbers[]): void {
  for (const [i, { name }] of given.entries()) {
    const [root, ...path] = name.split('.');
    const variable = scope.variables.get(root) ?? declare(scope, root);
    if (path.length === 0) variable.value = values[i];
    else {
      const tuple = path
        .slice(0, -1)
        .reduce((outer, key) => outer[Number(key) - 1] as Value[], variable.value as Value[]);
      tuple[Number(path.at(-1)) - 1] = values[i];
    }
  }
}

/** Declares the parameters and transformed parameters, and gives what runs the block and lists its results. */
function compileQuantities(
  scope: Scope,
  given: readonly Variable[],
): (values: readonly Numbers[]) => [string, Numbers][] {
  const { machine } = scope;
  const { parameters, transformedParameters, generatedQuantities } = machine.program;
  const earlier = declarationsIn([...parameters, ...transformedParameters]);
  compileBlock(
    earlier.map((declaration) => ({ ...declaration, initial: undefined })),
    scope,
  )();
  const run = compileBlock(generatedQuantities, scope);
  const wanted = [...earlier.filter(({ name }) => name === LOG_LIKELIHOOD), ...generatedQuantities];
  return (values) => {
    assign(scope, given, values);
    Object.assign(machine, { guard: 1, depth: 0 });
    run();
    return resultsOf(wanted, scope).sort(([a], [b]) => Number(b === LOG_LIKELIHOOD) - Number(a === LOG_LIKELIHOOD));
  };
}

/** The values of the variables, from the start of a draw. */
function valuesIn(draw: Float64Array, given: readonly Variable[]): Numbers[] {
  let end = 0;
  return given.map(({ shape }) => {
    end += sizeOf(shape);
    return shaped(shape, draw.subarray(end - sizeOf(shape), end));
  });
}

function layoutOf(results: readonly [string, Numbers][]) {
  const variables = results.map(([name, value]) => ({ name, shape: shapeOf(value) }));
  return {
    logLikelihoods: variables.filter(({ name }) => name === LOG_LIKELIHOOD),
    predictions: variables.filter(({ name }) => name !== LOG_LIKELIHOOD),
  };
}

/** Of the first `count` statements of the block. What a later one assigns to is left out. */
function recorded(data: Scope, given: readonly Variable[], count: number): Quantities {
  const { program } = data.machine;
  const unfinished = new Set(program.generatedQuantities.slice(count).flatMap(assignedIn));
  const generatedQuantities = program.generatedQuantities.slice(0, count);
  const recording = new Recording({ ...program, generatedQuantities }, data.variables);
  const { tape, machine, scope } = recording;
  const inputs = given.map(({ shape }) => recording.input(shape));
  const results = machine.quoting(() => compileQuantities(scope, given)(inputs));
  const outputs = results
    .filter(([name]) => !unfinished.has(name.split('.')[0]))
    .map(([name, value]): [string, Container] => [name, recording.output(value)]);
  const hasRandom = (sites: Iterable<Site>): boolean => [...sites].some(({ operation }) => operation?.isRandom);
  const later = outputs.filter(([name, value]) => name === LOG_LIKELIHOOD || hasRandom(recording.ancestry(value)));
  const certainRejections = tape.rejections.filter(({ id }) => !hasRandom(tape.ancestry([id])));
  const generated: Generated = {
    ...layoutOf(later),
    traced(draw, random) {
      const nodes = piecesOf(
        nodeOf(draw),
        given.map(({ shape }) => shape),
      );
      const builder = recording.graph(nodes, { random });
      const parts = later.map(([, { data, shape }]) => flatten(builder.value(data, shape)));
      return tensorOf(builder.unlessRejected(graph.concat(parts, 0), Number.NaN));
    },
  };
  const reported = outputs.filter((output) => !later.includes(output));
  return {
    reported: reported.map(([name]) => name),
    generated: later.length > 0 ? generated : undefined,
    derived(nodes) {
      const builder = recording.graph(nodes);
      return reported.map(([name, { data, shape }]) => [
        name,
        builder.unlessRejected(builder.value(data, shape), Number.NaN, certainRejections),
      ]);
    },
  };
}

/** All the quantities but those that are `reported`. */
function interpreted(data: Scope, given: readonly Variable[], reported: readonly string[]): Generated | undefined {
  const { program } = data.machine;
  let stream: Random;
  const machine = new Machine(program, undefined, () => range(4).map(() => stream.integer(2 ** 16)));
  const run = compileQuantities(scopeOf(machine, data.variables), given);
  for (const error of machine.unsupported) throw error;
  const declared = declarationsIn(program.generatedQuantities).map((declaration) => ({
    ...declaration,
    initial: undefined,
  }));
  const blanks = scopeOf(new Machine({ ...program, generatedQuantities: declared }), data.variables);
  const others = (results: [string, Numbers][]) => results.filter(([name]) => !reported.includes(name));
  const missing = others(compileQuantities(blanks, [])([]));
  if (missing.length === 0) return undefined;
  return {
    ...layoutOf(missing),
    plain(draw, random) {
      stream = random;
      try {
        return joined(others(run(valuesIn(draw, given))).map(([, value]) => value));
      } catch (error) {
        if (error instanceof Rejection) return joined(missing.map(([, value]) => value));
        throw machine.explain(error);
      }
    },
  };
}

function recordedIfPossible(data: Scope, given: readonly Variable[], count: number): Quantities | undefined {
  try {
    return recorded(data, given, count);
  } catch (error) {
    const { cause } = error as Error;
    if (cause instanceof UntraceableError || cause instanceof RangeError) return undefined;
    throw error;
  }
}

/** `given` are the parameters and the transformed parameters, with which every draw begins. */
export function quantitiesOf(data: Scope, given: readonly Variable[]): Quantities {
  let tooMany = data.machine.program.generatedQuantities.length;
  const whole = recordedIfPossible(data, given, tooMany);
  if (whole) return whole;
  // Bisection finds the most statements that can be recorded.
  let [count, start] = [0, recorded(data, given, 0)];
  while (tooMany - count > 1) {
    const middle = (count + tooMany) >> 1;
    const found = recordedIfPossible(data, given, middle);
    if (found) [count, start] = [middle, found];
    else tooMany = middle;
  }
  return { ...start, generated: interpreted(data, given, start.reported) };
}
